#include "cli/calls/call_book.h"

#include "cli/calls/merged_call.h"
#include "cli/calls/packing.h"
#include "sosgate/base/status.h"

namespace sosgate::cli {
namespace {

using control::CallResult;

uint64_t key_of_time(Time time) { return static_cast<uint64_t>(time.count()); }

bool is_revision_of(const CallRecord& a, const CallRecord& b) {
  return std::tie(a.id, a.start, a.node, a.role, a.vias) ==
         std::tie(b.id, b.start, b.node, b.role, b.vias);
}

/// A call, under one of the keys of its caller.
struct CallersCall {
  std::string name, device;
  bool is_alias = false;  // it only shows that this caller got through
  CallRecord call;

  static void fields(auto& self, auto visit) {
    visit("", self.name), visit("", self.device), visit("", self.is_alias), visit("", self.call);
  }
};

void note_call(const CallRecord& call, Unreached& caller) {
  caller.caller = call.caller;
  caller.caller_from = call.caller_from;
  if (!call.imei.empty()) caller.imei = call.imei;
  caller.masked = call.masked;
  caller.last_call = call.start;
  caller.result = call.result;
  caller.cause = call.cause;
  caller.status = call.status;
  caller.redirected = call.result == CallResult::kRedirected;
  caller.service = call.service;
  caller.plmn = call.plmn;
  caller.area = call.area;
  caller.cell = call.cell;
  ++caller.calls;
  if (caller.call_ids.size() == Unreached::kMaxCallIds)
    caller.call_ids.erase(caller.call_ids.begin());
  caller.call_ids.push_back(call.call_id);
}

template <typename Value>
absl::Status for_each_in(Sorter& sorter, const std::function<void(const Value&)>& visit) {
  Value value;
  return sorter.for_each([&](std::string_view bytes) {
    unpack(bytes, value);
    visit(value);
  });
}

}  // namespace

template <typename Value>
std::string_view CallBook::packed(const Value& value) {
  packed_.clear();
  pack(value, packed_);
  return packed_;
}

void CallBook::add(const CallRecord& view) {
  key_.clear();
  append_key(append_key(append_key(key_, view.id), key_of_time(view.start)), view.node);
  append_key(key_,
             uint64_t{view.vias} << 40 | static_cast<uint64_t>(view.role) << 32 | view.revision);
  views_.add(key_, packed(view));
}

absl::Status CallBook::close(const Filter& wanted, const ByCaller& visit) {
  Sorter by_caller;
  SOSGATE_TRY(merge_views(wanted, by_caller));
  views_ = Sorter();
  return go_through_callers(by_caller, visit);
}

absl::Status CallBook::merge_views(const Filter& wanted, Sorter& by_caller) {
  // Every record has an id, so one without is none.
  MergedCall call;
  CallRecord view;
  const auto end_call = [&] {
    if (!call.record().id.empty() && wanted(call.record())) keep(call.record(), by_caller);
  };
  const auto end_view = [&] {
    if (view.id.empty()) return;
    if (call.is_seen_in(view)) return call.add(view);
    end_call();
    call.start_with(view);
  };
  CallRecord revision;
  SOSGATE_TRY(views_.for_each([&](std::string_view bytes) {
    unpack(bytes, revision);
    if (!is_revision_of(revision, view)) end_view();
    std::swap(view, revision);
  }));
  end_view();
  end_call();
  return absl::OkStatus();
}

void CallBook::keep(CallRecord& call, Sorter& by_caller) {
  key_.clear();
  calls_.add(append_key(key_, key_of_time(call.start)), packed(call));
  if (call.test) return;
  call.messages.clear();
  const auto file_under = [&](const std::string& name, const std::string& device, bool is_alias) {
    key_.clear();
    append_key(append_key(append_key(key_, name), device), key_of_time(call.start));
    packed(name);
    pack(device, packed_);
    pack(is_alias, packed_);
    pack(call, packed_);
    by_caller.add(key_, packed_);
  };
  const auto [name, device] = call.caller_key();
  file_under(name, device, false);
  // A phone may give its IMEI only once it knows that its call is an emergency.
  if (call.result == CallResult::kAnswered && call.caller_from != control::IdentitySource::kNone &&
      !device.empty())
    file_under(name, "", true);
}

absl::Status CallBook::go_through_callers(Sorter& by_caller, const ByCaller& visit) {
  std::pair<std::string, std::string> current;
  uint64_t serial = 0;
  Unreached caller;
  bool is_reached = true;
  const auto end_caller = [&] {
    if (is_reached) return;
    ++unreached_count_;
    key_.clear();
    unreached_.add(append_key(key_, key_of_time(caller.last_call)), packed(caller));
  };
  SOSGATE_TRY(for_each_in<CallersCall>(by_caller, [&](const CallersCall& each) {
    if (serial == 0 || each.name != current.first || each.device != current.second) {
      end_caller();
      current = {each.name, each.device};
      caller = {};
      ++serial;
    }
    is_reached = each.call.result == CallResult::kAnswered;
    if (each.is_alias) return;
    note_call(each.call, caller);
    visit(each.call, serial);
  }));
  end_caller();
  return absl::OkStatus();
}

absl::Status CallBook::for_each_call(const std::function<void(const CallRecord&)>& visit) {
  return for_each_in(calls_, visit);
}

absl::Status CallBook::for_each_unreached(const std::function<void(const Unreached&)>& visit) {
  return for_each_in(unreached_, visit);
}

}  // namespace sosgate::cli

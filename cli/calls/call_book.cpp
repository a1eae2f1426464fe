#include "cli/calls/call_book.h"

#include "cli/calls/merged_call.h"
#include "cli/calls/packing.h"
#include "sosgate/base/status.h"

namespace sosgate::cli {
namespace {

uint64_t key_of_time(Time time) { return static_cast<uint64_t>(time.count()); }

bool is_revision_of(const CallRecord& a, const CallRecord& b) {
  return std::tie(a.id, a.start, a.node, a.role, a.vias) ==
         std::tie(b.id, b.start, b.node, b.role, b.vias);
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
  const auto [name, device] = call.caller_key();
  key_.clear();
  // Of one name, the calls that tell no device come last.
  append_key(append_key(append_key(key_, name), uint64_t{device.empty()}), device);
  by_caller.add(key_, packed(call));
}

absl::Status CallBook::go_through_callers(Sorter& by_caller, const ByCaller& visit) {
  control::CallerKey current;
  bool is_first_of_name = false;
  uint64_t serial = 0;
  Caller caller;
  const auto end_caller = [&] {
    const std::optional<Unreached> entry = std::exchange(caller, {}).unreached();
    if (!entry) return;
    ++unreached_count_;
    key_.clear();
    unreached_.add(append_key(key_, key_of_time(entry->last_call)), packed(*entry));
  };
  SOSGATE_TRY(for_each_in<CallRecord>(by_caller, [&](const CallRecord& call) {
    control::CallerKey key = call.caller_key();
    const bool is_new_name = serial == 0 || key.name != current.name;
    // A phone may give its IMEI only once it knows that its call is an emergency. So a call with
    // none is of the name's device, if there is only one.
    if (is_new_name ||
        (key.device != current.device && !(key.device.empty() && is_first_of_name))) {
      end_caller();
      current = std::move(key);
      is_first_of_name = is_new_name;
      ++serial;
    }
    caller.add(call);
    visit(call, serial);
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

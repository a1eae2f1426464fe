#include "cli/calls/caller.h"

namespace sosgate::cli {
namespace {

using control::CallResult;

void describe(const CallRecord& call, Unreached& entry) {
  entry.caller = call.caller;
  entry.caller_from = call.caller_from;
  entry.masked = call.masked;
  entry.last_call = call.start;
  entry.result = call.result;
  entry.cause = call.cause;
  entry.status = call.status;
  entry.redirected = call.result == CallResult::kRedirected;
  entry.service = call.service;
  entry.plmn = call.plmn;
  entry.area = call.area;
  entry.cell = call.cell;
}

}  // namespace

void Caller::add(const CallRecord& call) {
  const bool is_answered = call.result == CallResult::kAnswered;
  const auto note = [&](Latest& latest) {
    Time& time = is_answered ? latest.answered : latest.unanswered;
    time = std::max(time, call.start);
  };
  note(of_all_);
  if (call.method != "MESSAGE") note(of_invites_);
  if (!is_answered && call.start == of_all_.unanswered) describe(call, entry_);
  if (!call.imei.empty()) entry_.imei = call.imei;
  ++entry_.calls;
  std::pair id(call.start, call.call_id);
  const auto place = std::ranges::upper_bound(call_ids_, id);
  call_ids_.insert(place, std::move(id));
  if (call_ids_.size() > Unreached::kMaxCallIds) call_ids_.erase(call_ids_.begin());
}

std::optional<Unreached> Caller::unreached() const {
  if (of_all_.answered >= of_all_.unanswered && of_invites_.answered >= of_invites_.unanswered)
    return std::nullopt;
  Unreached entry = entry_;
  for (const auto& [start, id] : call_ids_) entry.call_ids.push_back(id);
  return entry;
}

}  // namespace sosgate::cli

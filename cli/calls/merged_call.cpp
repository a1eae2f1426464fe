#include "cli/calls/merged_call.h"

#include "control/calls/ladder.h"

namespace sosgate::cli {
namespace {

using namespace std::chrono_literals;
using control::CallResult;

/// Whether `later` tells the result better than `earlier`.
bool tells_better(const CallRecord& later, const CallRecord& earlier) {
  const auto rank = [](const CallRecord& view) {
    return std::tuple(view.result != CallResult::kUnknown, -int64_t{view.vias},
                      view.result == CallResult::kAnswered);
  };
  if (rank(later) != rank(earlier)) return rank(later) > rank(earlier);
  // The caller has tried again; or it is one request, of which a proxy knows more than a worker.
  return later.start - earlier.start > 1s || later.role > earlier.role;
}

/// Makes its times count from an earlier start.
void move_start(CallRecord& view, Time start) {
  const uint32_t by = control::milliseconds_between(start, view.start);
  view.start = start;
  for (CallRecord::Number* time : {&view.ring_ms, &view.answer_ms}) {
    if (*time) **time += by;
  }
  for (CallRecord::Attempt& attempt : view.attempts) attempt.at_ms += by;
  for (CallRecord::Message& message : view.messages) message.at_ms += by;
}

void take_identity(CallRecord& other, CallRecord& call) {
  if (std::pair(other.masked, other.caller_from) >= std::pair(call.masked, call.caller_from))
    return;
  call.masked = other.masked;
  call.caller_from = other.caller_from;
  for (const auto text : {&CallRecord::caller, &CallRecord::imei, &CallRecord::call_id,
                          &CallRecord::from, &CallRecord::source, &CallRecord::cell})
    std::swap(call.*text, other.*text);
}

void take_attempts(CallRecord& other, CallRecord& call) {
  constexpr size_t kMaxAttempts = 64;
  const auto own = static_cast<ptrdiff_t>(call.attempts.size());
  for (CallRecord::Attempt& attempt : other.attempts) {
    const auto end = call.attempts.begin() + own;
    if (call.attempts.size() >= kMaxAttempts ||
        std::ranges::find(call.attempts.begin(), end, attempt.hop, &CallRecord::Attempt::hop) !=
            end)
      continue;
    attempt.at_ms = control::milliseconds_between(call.start, other.start + attempt.at_ms * 1ms);
    call.attempts.push_back(std::move(attempt));
  }
  std::ranges::stable_sort(call.attempts, {}, &CallRecord::Attempt::at_ms);
}

}  // namespace

void MergedCall::start_with(CallRecord& view) {
  std::swap(record_, view);
  first_start_ = record_.start;
  first_node_ = record_.node;
  first_depth_ = depth_of_hop_ = {record_.vias, record_.role};
}

bool MergedCall::is_seen_in(const CallRecord& view) const {
  constexpr Time kLongestApart = 5min;  // by retries, and by the nodes' clocks
  const bool is_seen_again =
      view.node == first_node_ && Depth(view.vias, view.role) == first_depth_;
  return view.id == record_.id && view.start - first_start_ < kLongestApart &&
         !(is_seen_again && record_.result == CallResult::kAnswered);
}

void MergedCall::add(CallRecord& view) {
  const Depth depth(view.vias, view.role);
  const bool names_hop = !view.hop.empty() && (depth >= depth_of_hop_ || record_.hop.empty());
  std::string hop = names_hop ? view.hop : record_.hop;
  if (names_hop) depth_of_hop_ = depth;

  if (tells_better(view, record_)) {
    if (record_.vias <= view.vias) move_start(view, record_.start);
    std::swap(record_, view);
  }
  // To those before it, a response or a BYE of sosgate's is the core's.
  if (view.by == control::Actor::kSosgate && view.status == record_.status &&
      view.result == record_.result) {
    record_.by = view.by;
    record_.cause = view.cause;
  }
  if (!record_.duration_ms && record_.answer_ms && view.duration_ms) {
    record_.duration_ms = view.duration_ms;
    record_.ended_by = view.ended_by;
  }
  if (record_.duration_ms && view.ended_by == control::Actor::kSosgate)
    record_.ended_by = view.ended_by;
  if (view.rescue > record_.rescue) {
    record_.rescue = view.rescue;
    record_.core_status = view.core_status;
  }
  record_.hop = std::move(hop);
  record_.has_location |= view.has_location;
  take_identity(view, record_);
  take_attempts(view, record_);
}

}  // namespace sosgate::cli

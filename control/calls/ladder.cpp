#include "control/calls/ladder.h"

#include "sosgate/base/status.h"

namespace sosgate::control {

uint32_t milliseconds_between(Time from, Time to) {
  return static_cast<uint32_t>(std::clamp<int64_t>(
      std::chrono::round<std::chrono::milliseconds>(to - from).count(), 0, UINT32_MAX));
}

void Ladder::add(const Sighting& sighting, uint64_t transaction, std::string_view line,
                 std::string_view method) {
  constexpr size_t kLongestLine = 96;
  constexpr size_t kLongestMethod = 15;
  // The whole of a message will be seen after its first fragment, unless the rest is lost.
  CallRecord::Message message{0, sighting.direction, printable(line, kLongestLine),
                              printable(method, kLongestMethod), sighting.is_partial ? 0U : 1U};
  for (Step& step : steps_) {
    if (step.transaction == transaction && step.message.direction == message.direction &&
        step.message.line == message.line && step.message.method == message.method) {
      step.at = std::min(step.at, sighting.at);
      step.message.copies += message.copies;
      return;
    }
  }
  if (steps_.size() == kMaxSteps) {
    steps_.erase(steps_.end() - kKeptAtEnd);
    ++omitted_;
  }
  steps_.insert(std::ranges::upper_bound(steps_, sighting.at, {}, &Step::at),
                {transaction, sighting.at, std::move(message)});
}

void Ladder::write_to(CallRecord& record, Time start) const {
  record.messages_omitted = omitted_;
  record.messages.reserve(steps_.size());
  for (const Step& step : steps_) {
    CallRecord::Message& message = record.messages.emplace_back(step.message);
    message.at_ms = milliseconds_between(start, step.at);
    message.copies = std::max(message.copies, 1U);
  }
}

}  // namespace sosgate::control

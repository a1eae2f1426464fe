#pragma once

#include "control/calls/record.h"

namespace sosgate::control {

/// In whole milliseconds; 0 if `to` is the earlier, as a message that was overtaken may be.
uint32_t milliseconds_between(Time from, Time to);

/// The first lines of a call's messages. Of too many, it keeps the first and the last.
class Ladder {
 public:
  static constexpr size_t kMaxSteps = 32;
  static constexpr size_t kKeptAtEnd = 8;

  /// Copies of a message have the same `transaction`.
  void add(const Sighting& sighting, uint64_t transaction, std::string_view line,
           std::string_view method);
  /// Once the record's messages are to count from `start`.
  void write_to(CallRecord& record, Time start) const;

 private:
  struct Step {
    uint64_t transaction;
    Time at;
    CallRecord::Message message;
  };

  std::vector<Step> steps_;
  uint32_t omitted_ = 0;
};

}  // namespace sosgate::control

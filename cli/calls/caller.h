#pragma once

#include "control/calls/record.h"

namespace sosgate::cli {

using control::CallRecord;

/// A caller who has not got through. But for `imei`, `calls` and `call_ids`, the fields are of the
/// last call that was not answered.
struct Unreached {
  static constexpr size_t kMaxCallIds = 100;

  std::string caller;
  control::IdentitySource caller_from{};
  std::string imei;
  bool masked = false;
  Time last_call{};
  control::CallResult result{};
  control::Cause cause{};
  CallRecord::Number status;
  bool redirected = false;
  std::string service, plmn, area, cell;
  uint32_t calls = 0;
  std::vector<std::string> call_ids;  // the latest

  static void fields(auto& self, auto visit) {
    visit("caller", self.caller), visit("caller_from", self.caller_from), visit("imei", self.imei);
    visit("masked", self.masked), visit("last_call", self.last_call), visit("result", self.result);
    visit("cause", self.cause), visit("status", self.status), visit("redirected", self.redirected);
    visit("service", self.service), visit("plmn", self.plmn), visit("area", self.area);
    visit("cell", self.cell), visit("calls", self.calls), visit("call_ids", self.call_ids);
  }
};

/// Whether one caller has got through. It takes the calls in any order.
class Caller {
 public:
  void add(const CallRecord& call);
  /// Nothing if the caller was reached.
  std::optional<Unreached> unreached() const;

 private:
  /// When the last of some calls began.
  struct Latest {
    Time answered = Time::min();
    Time unanswered = Time::min();
  };

  Latest of_all_;
  Latest of_invites_;  // a text that was taken does not make up for a call
  Unreached entry_;
  std::vector<std::pair<Time, std::string>> call_ids_;  // by time
};

}  // namespace sosgate::cli

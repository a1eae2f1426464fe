#pragma once

#include "cli/calls/sorter.h"
#include "control/calls/record.h"

namespace sosgate::cli {

using control::CallRecord;

/// A caller whose last call was not answered. But for `calls` and `call_ids`, the fields are of
/// that call.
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

/// Takes records in any number and order, and gives each call once. Its memory does not grow with
/// them.
class CallBook {
 public:
  using Filter = std::function<bool(const CallRecord& call)>;
  /// Each caller has a number of its own, and its calls come together.
  using ByCaller = std::function<void(const CallRecord& call, uint64_t caller)>;

  void add(const CallRecord& view);
  /// After the last `add`. Only the calls that `wanted` takes are kept; test calls go to no caller.
  absl::Status close(const Filter& wanted, const ByCaller& visit);

  // After `close`. Both are in the order of time.
  absl::Status for_each_call(const std::function<void(const CallRecord&)>& visit);
  absl::Status for_each_unreached(const std::function<void(const Unreached&)>& visit);
  uint64_t unreached() const { return unreached_count_; }

 private:
  absl::Status merge_views(const Filter& wanted, Sorter& by_caller);
  void keep(CallRecord& call, Sorter& by_caller);
  absl::Status go_through_callers(Sorter& by_caller, const ByCaller& visit);
  template <typename Value>
  std::string_view packed(const Value& value);

  Sorter views_;
  Sorter calls_;
  Sorter unreached_;
  uint64_t unreached_count_ = 0;
  std::string key_;
  std::string packed_;
};

}  // namespace sosgate::cli

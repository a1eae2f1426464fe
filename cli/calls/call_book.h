#pragma once

#include "cli/calls/caller.h"
#include "cli/calls/sorter.h"

namespace sosgate::cli {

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

#pragma once

#include "control/calls/record.h"

namespace sosgate::cli {

using control::CallRecord;

/// One call, made of the views that several nodes and roles have of it. The view that is nearest to
/// the caller tells the result, since that is what the caller met.
class MergedCall {
 public:
  /// Views come in the order of their starts. These two may take what `view` holds.
  void start_with(CallRecord& view);
  void add(CallRecord& view);
  /// False for a view of another call, even of one that uses the same Call-ID again.
  bool is_seen_in(const CallRecord& view) const;

  CallRecord& record() { return record_; }

 private:
  /// Where along its way a call was seen.
  using Depth = std::pair<uint32_t, control::CallRole>;

  CallRecord record_;
  Time first_start_{};
  std::string first_node_;
  Depth first_depth_;
  Depth depth_of_hop_;
};

}  // namespace sosgate::cli

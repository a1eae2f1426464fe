#pragma once

#include <functional>

#include "cli/capture/input.h"
#include "control/calls/record.h"

namespace sosgate::cli {

/// By how the file begins. An empty one is, since a log is just after its rotation.
bool is_call_log(Input& input);

/// Gives each record of a call log, with its messages where `wants_ladder` says so. Lines that are
/// damaged are left out, and the result warns of them. A later version of the format is an error.
absl::StatusOr<std::vector<std::string>> read_call_log(
    Input& input, const std::string& path,
    const std::function<bool(const control::CallRecord&)>& wants_ladder,
    const std::function<void(const control::CallRecord&)>& take);

}  // namespace sosgate::cli

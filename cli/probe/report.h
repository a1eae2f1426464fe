#pragma once

#include <string>

#include "control/status.h"
#include "sipstack/message.h"

namespace sosgate::cli {

/// What a phone makes of the response to its emergency INVITE (TS 24.229 §5.1.6.8). `path` is the
/// Path URI of its registration, if that is known.
control::Json judge_response(const sipstack::Message& response, const std::string& path);

void print_judgement(const control::Json& judgement);

}  // namespace sosgate::cli

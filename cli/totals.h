#pragma once

#include <ostream>
#include <string>

#include "control/status.h"

namespace sosgate::cli {

/// `1 rule`, `2 rules`.
std::string counted(uint64_t count, std::string_view one, std::string_view many);

/// Prints the counters of a `status` or `replay` object that are not zero, with their meanings.
void print_totals(std::ostream& out, const control::Json& totals);

/// The same for the proxy and the E-CSCF of a `status` object.
void print_roles(std::ostream& out, const control::Json& status);
/// The results of the calls, the hops that fail, and what the tracker and its log have lost.
void print_calls(std::ostream& out, const control::Json& status);
/// The emergency requests by framing.
void print_carried(std::ostream& out, const control::Json& status);

}  // namespace sosgate::cli

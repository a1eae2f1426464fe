#pragma once

#include <map>
#include <string>
#include <string_view>

namespace sosgate::test {

/// Each takes any bytes, and aborts if a promise is broken. Its seeds are in `corpus/NAME`. EAL is
/// up.
const std::map<std::string, void (*)(std::string_view)>& fuzz_targets();

/// Frees what the targets keep between inputs.
void end_fuzzing();

}  // namespace sosgate::test

#pragma once

#include <map>
#include <string>
#include <string_view>

namespace sosgate::test {

/// Each takes any bytes, and aborts if a promise is broken. Its seeds are in `corpus/NAME`. EAL is
/// up.
const std::map<std::string, void (*)(std::string_view)>& fuzz_targets();

}  // namespace sosgate::test

#pragma once

#include <string_view>

namespace sosgate::test {

/// Segments of new TCP connections, both ways, for a worker that answers them.
void fuzz_connection(std::string_view input);
/// Frees what it keeps between inputs.
void end_fuzzing_connections();

}  // namespace sosgate::test

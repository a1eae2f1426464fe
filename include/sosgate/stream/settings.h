#pragma once

#include <cstdint>

namespace sosgate {

/// For each worker.
struct StreamSettings {
  uint32_t connections = 100'000;
  uint32_t unfinished = 1024;  // streams of which bytes are being kept

  /// Responses on new connections that await their acknowledgment. A worker has room for them even
  /// with `answer` off, since a reload may turn it on.
  uint32_t closings() const { return 4 * unfinished; }
};

}  // namespace sosgate

#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <string>
#include <vector>

#include "sosgate/counters/counters.h"
#include "sosgate/stream/settings.h"

namespace sosgate {

inline constexpr size_t kMaxWorkers = 64;

struct ReassemblySettings {
  uint32_t datagrams = 4096;  // for each worker
  std::chrono::milliseconds timeout{2000};

  uint32_t frames() const { return std::max(2 * datagrams, kMaxFragments); }

  static constexpr uint32_t kMaxFragments = 128;

  bool operator==(const ReassemblySettings&) const = default;
};

/// How the ports and workers are set up. A change needs a restart.
struct DataplaneSettings {
  /// The default for a mirror port: ERSPAN makes each frame longer.
  static constexpr uint16_t kMirrorMtu = 1600;

  std::vector<std::string> devices;  // by `Side`, or one mirror port; none without `<ports>`
  uint32_t workers = 1;
  std::vector<uint32_t> cores;  // one for each worker, or none to have them chosen
  uint16_t mtu = 1500;
  bool hash_ports = false;
  bool propagate_link = false;
  bool sleep_when_idle = true;
  ReassemblySettings reassembly;
  StreamSettings streams;

  bool has_ports() const { return !devices.empty(); }
  bool is_mirror() const { return devices.size() == 1; }
  /// What the configuration and the status call the port of `devices[index]`.
  std::string_view name_of_port(size_t index) const {
    return is_mirror() ? "mirror" : name_of(kSides[index]);
  }
  /// Empty if there is no such port.
  std::string_view device_called(std::string_view port) const {
    for (size_t n = 0; n < devices.size(); ++n) {
      if (name_of_port(n) == port) return devices[n];
    }
    return {};
  }
};

}  // namespace sosgate

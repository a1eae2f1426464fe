#pragma once

#include <absl/status/statusor.h>

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "dataplane/device.h"
#include "sosgate/counters/counters.h"
#include "sosgate/engine/dataplane_settings.h"

struct rte_mempool;

namespace sosgate::dataplane {

/// What a worker needs to know of a port.
struct PortTraits {
  uint16_t id = 0;
  uint32_t longest_frame = UINT32_MAX;
  bool sends_chains = true;
  bool offloads_checksums = false;
  /// It brings the frames of both sides, and what is sent to it goes nowhere.
  bool is_mirror = false;
};

struct PortPlan;

/// A started DPDK port, with one pair of queues for each worker.
class Port {
 public:
  static constexpr uint16_t kDescriptors = 1024;

  /// The port of a device that EAL has probed.
  static absl::StatusOr<uint16_t> find(const Device& device);
  static absl::StatusOr<std::unique_ptr<Port>> open(const Device& device,
                                                    const DataplaneSettings& settings,
                                                    rte_mempool* pool);

  Port(const Port&) = delete;
  Port& operator=(const Port&) = delete;
  ~Port();

  const PortTraits& traits() const { return traits_; }
  PortState state() const;
  /// What it does otherwise than an operator would expect.
  const std::vector<std::string>& warnings() const { return warnings_; }

 private:
  Port(Device device, uint16_t id) : device_(std::move(device)), traits_{.id = id} {}

  absl::StatusOr<PortPlan> configure(const DataplaneSettings& settings);
  absl::Status start(uint16_t queues, rte_mempool* pool) const;
  absl::Status take_all_frames();
  absl::Status hash_addresses_alone(PortPlan& plan);
  absl::Status check(int result, std::string_view step) const;

  Device device_;
  PortTraits traits_;
  std::vector<std::string> warnings_;
  std::string driver_;
  unsigned kernel_interface_ = 0;  // under af_xdp
};

}  // namespace sosgate::dataplane

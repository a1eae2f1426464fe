#pragma once

#include <absl/status/statusor.h>

#include <atomic>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "dataplane/device.h"
#include "sosgate/counters/counters.h"
#include "sosgate/engine/dataplane_settings.h"

struct rte_mempool;

namespace sosgate::dataplane {

/// What the workers and a port tell each other while they run.
struct PortShared {
  std::atomic<bool> is_in_service{true};
  std::atomic<uint64_t> send_errors{0};
};

/// What a worker needs to know of a port.
struct PortTraits {
  uint16_t id = 0;
  uint32_t longest_frame = UINT32_MAX;
  bool sends_chains = true;
  bool offloads_checksums = false;
  /// It brings the frames of both sides, and what is sent to it goes nowhere.
  bool is_mirror = false;
  bool is_af_xdp_in_copy_mode = false;
  PortShared* shared = nullptr;

  /// Otherwise no worker may call its driver, from its next quiescent state on.
  bool is_in_service() const { return shared->is_in_service.load(std::memory_order_acquire); }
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
  /// What it does otherwise than an operator would expect.
  const std::vector<std::string>& warnings() const { return warnings_; }

  // One thread at a time may call these.
  PortState state();
  /// Its neighbour sees that too. Some devices cannot.
  absl::Status set_link(bool up);
  /// Some devices leave their reset to the application, and carry nothing until then.
  bool needs_reset() const { return needs_reset_; }
  void take_out_of_service() { shared_.is_in_service = false; }
  /// A grace period after that. Once it has succeeded, the port is in service again.
  absl::Status reset();

 private:
  Port(Device device, DataplaneSettings settings, rte_mempool* pool, uint16_t id);

  absl::Status bring_up();
  absl::StatusOr<PortPlan> configure();
  absl::Status start() const;
  absl::Status take_all_frames();
  absl::Status hash_addresses_alone(PortPlan& plan);
  absl::Status check(int result, std::string_view step) const;

  Device device_;
  DataplaneSettings settings_;
  rte_mempool* pool_;
  PortTraits traits_;
  PortShared shared_;
  std::atomic<bool> needs_reset_{false};
  std::vector<std::string> warnings_;
  std::string driver_;
  unsigned kernel_interface_ = 0;  // under af_xdp or a TAP
  std::vector<int> xdp_sockets_;
  // Of a TAP: what the kernel had dropped before it was opened, and has since.
  uint64_t dropped_before_ = 0;
  uint64_t dropped_ = 0;
};

}  // namespace sosgate::dataplane

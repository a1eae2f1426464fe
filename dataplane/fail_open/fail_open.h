#pragma once

#include <absl/status/statusor.h>

#include <memory>
#include <vector>

#include "dataplane/device.h"
#include "dataplane/fail_open/wire_lease.h"
#include "dataplane/host/interface.h"
#include "dataplane/port.h"
#include "sosgate/base/descriptor.h"

namespace sosgate::dataplane {

/// Lets two af_xdp ports fail open: it has their driver load gate.bpf.c, and gives out the leases
/// that this program reads. With other ports it only clears away what an earlier run has left.
class FailOpen {
 public:
  /// SIP's T1: a request that waits for a stalled worker is sent again when the kernel has the
  /// wire.
  static constexpr Time kTerm = std::chrono::milliseconds(500);
  static constexpr std::string_view kProgramName = "sosgate_lease";

  /// Whether those ports would have leases.
  static bool suits(const DataplaneSettings& settings);
  /// The bridge that both are members of.
  static std::optional<Interface> bridge_between(const Interface& access, const Interface& core);
  /// Whether that bridge may pass frames between the two.
  static bool are_joined(const Interface& access, const Interface& core);
  /// Whether a running sosgate has it as an af_xdp port.
  static bool is_served(const Interface& interface);
  /// The name of the XDP program on it; empty if that may not be read.
  static std::optional<std::string> program_on(const Interface& interface);

  /// Before EAL starts.
  static absl::StatusOr<std::unique_ptr<FailOpen>> prepare(const DataplaneSettings& settings);
  /// What to add to its arguments.
  std::string arguments_for(const Device& device) const;
  const std::vector<std::string>& warnings() const { return warnings_; }

  /// Once the ports are open.
  absl::Status connect(const std::array<PortTraits, 2>& ports);
  WireLease for_worker(size_t index) const;
  /// Whether the kernel would now carry the traffic. Where it would not, no lease runs out, so that
  /// frames wait for their worker. It fails if a port has lost its program, and so gets no frames.
  absl::StatusOr<bool> look();
  /// When the program last left a frame to the kernel, on the kernel's clock.
  Time last_bypassed() const;

 private:
  struct Lease;
  struct Unmap {
    void operator()(Lease* leases) const;
  };

  explicit FailOpen(DataplaneSettings settings) : settings_(std::move(settings)) {}

  absl::Status clear(const Interface& interface);
  int try_program();

  DataplaneSettings settings_;
  std::vector<Interface> interfaces_;  // of the af_xdp ports, as they were once open
  std::vector<Descriptor> claims_;
  Descriptor program_;  // none if there are no leases
  std::vector<std::unique_ptr<Lease, Unmap>> maps_;
  bool is_in_bridge_ = false;  // at the start
  bool has_zero_copy_ = false;
  Time kernel_ahead_{};  // of our clock, in a time namespace
  std::vector<std::string> warnings_;
  std::atomic<Time> term_{kTerm};
};

}  // namespace sosgate::dataplane

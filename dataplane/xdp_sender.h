#pragma once

#include <span>

#include "dataplane/port.h"

struct rte_mbuf;

namespace sosgate::dataplane {

/// Sends on one queue of an af_xdp port in copy mode, and never waits for the link.
///
/// The driver puts the frames into the socket's ring, and repeats send() until the kernel has taken
/// all. On a full link that keeps the worker from receiving, and frames of every kind are lost. So
/// this program has a send() of its own, which ends the driver's loop at the first refusal.
class XdpSender {
 public:
  /// What Linux takes in one call. With more, EAGAIN would not mean that the link is full.
  static constexpr uint16_t kLargestBurst = 32;

  XdpSender(const PortTraits& port, uint16_t queue) : port_(port), queue_(queue) {}

  /// As `rte_eth_tx_burst`. It takes nothing while the ring holds frames, which an emergency could
  /// not overtake.
  uint16_t send(std::span<rte_mbuf*> frames);
  /// Frames are left in the ring, and leave only if `catch_up` or `send` is called again.
  bool is_behind() const { return is_behind_; }
  void catch_up() { offer({}); }

 private:
  uint16_t offer(std::span<rte_mbuf*> frames);

  const PortTraits& port_;
  uint16_t queue_;
  bool is_behind_ = false;
};

}  // namespace sosgate::dataplane

#include "dataplane/xdp_sender.h"

#include <rte_ethdev.h>
#include <sys/socket.h>

#include <cerrno>

namespace sosgate::dataplane {
namespace {

/// What the kernel said to the driver during one `rte_eth_tx_burst`.
struct Kicks {
  bool left_frames = false;
  uint64_t lost = 0;
};

thread_local Kicks* kicks_of_this_thread = nullptr;

}  // namespace

uint16_t XdpSender::send(std::span<rte_mbuf*> frames) {
  if (is_behind_) catch_up();
  return is_behind_ ? 0 : offer(frames);
}

uint16_t XdpSender::offer(std::span<rte_mbuf*> frames) {
  Kicks kicks;
  kicks_of_this_thread = &kicks;
  const uint16_t taken =
      rte_eth_tx_burst(port_.id, queue_, frames.data(), static_cast<uint16_t>(frames.size()));
  kicks_of_this_thread = nullptr;
  is_behind_ = kicks.left_frames;
  if (kicks.lost != 0) port_.shared->send_errors.fetch_add(kicks.lost, std::memory_order_relaxed);
  return taken;
}

}  // namespace sosgate::dataplane

/// The dynamic linker gives this to the driver in place of the C library's. Outside `offer` it does
/// the same.
// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" [[gnu::used]] ssize_t send(int socket, const void* bytes, size_t size, int flags) {
  const ssize_t result = sendto(socket, bytes, size, flags, nullptr, 0);
  auto* const kicks = sosgate::dataplane::kicks_of_this_thread;
  if (result >= 0 || kicks == nullptr) return result;
  if (errno == EBUSY) {  // the interface has dropped one frame, and the next may go
    ++kicks->lost;
    return result;
  }
  kicks->left_frames = true;
  return 0;
}

#include "dataplane/stages/split_mirror.h"

#include <rte_ethdev.h>

namespace sosgate::dataplane {

size_t SplitMirror::receive(const Guards& guards, uint16_t port, uint16_t queue) {
  size_ = rte_eth_rx_burst(port, queue, frames_.data(), Burst::kCapacity);
  taken_ = 0;
  for (size_t n = 0; n < size_; ++n) prefetch(rte_pktmbuf_mtod(frames_[n], const uint8_t*));
  for (size_t n = 0; n < size_; ++n) sides_.look_ahead(guards, reader_.read(frames_[n]));
  for (size_t n = 0; n < size_; ++n) from_[n] = sides_.of(guards, reader_.read(frames_[n]));
  return size_;
}

std::optional<Side> SplitMirror::next(Burst& burst) {
  if (taken_ == size_) return std::nullopt;
  const Side side = from_[taken_];
  for (burst.restart(); taken_ < size_ && from_[taken_] == side; ++taken_)
    burst.frames[burst.size++] = frames_[taken_];
  return side;
}

}  // namespace sosgate::dataplane

#pragma once

#include <optional>

#include "dataplane/stages/batch.h"
#include "sosgate/framing/sides.h"

namespace sosgate::dataplane {

/// The first stage on a mirror port, which brings the frames of both sides. It gives them as the
/// bursts that two ports would have, and keeps their order.
class SplitMirror {
 public:
  /// Returns how many frames came. Take all their bursts before the next call.
  size_t receive(const Guards& guards, uint16_t port, uint16_t queue);
  /// The next frames, as far as they are of one side; nothing if none is left.
  std::optional<Side> next(Burst& burst);

 private:
  static_assert(Burst::kCapacity <= framing::Sides::kLookahead);

  framing::Sides sides_;
  FrameReader reader_;
  std::array<rte_mbuf*, Burst::kCapacity> frames_{};
  std::array<Side, Burst::kCapacity> from_{};
  size_t size_ = 0;
  size_t taken_ = 0;
};

}  // namespace sosgate::dataplane

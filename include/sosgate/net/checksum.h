#pragma once

#include <bit>
#include <cstdint>

#include "sosgate/base/bytes.h"

namespace sosgate::net {

/// The sum of `bytes` as 16-bit words in memory order (RFC 1071), not yet folded. Sums of parts
/// that start at even offsets may be added. `bytes` holds 65,535 at most.
uint64_t sum_words(Bytes bytes);
/// The same, and copies `bytes` to `to`.
uint64_t copy_and_sum(uint8_t* to, Bytes bytes);

/// Folds a sum to 16 bits in memory order. The checksum is its complement.
inline uint16_t fold(uint64_t sum) {
  // Adding a word to itself, turned by half, leaves the halves' sum with its carry in the top one.
  const auto half = static_cast<uint32_t>((sum + std::rotl(sum, 32)) >> 32);
  return static_cast<uint16_t>((half + std::rotl(half, 16)) >> 16);
}

}  // namespace sosgate::net

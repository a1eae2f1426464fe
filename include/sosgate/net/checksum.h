#pragma once

#include <cstdint>

#include "sosgate/base/bytes.h"

namespace sosgate::net {

/// The sum of `bytes` as 16-bit words in memory order (RFC 1071), not yet folded. Sums of parts
/// that start at even offsets may be added. `bytes` holds 65,535 at most.
uint64_t sum_words(Bytes bytes);

/// Folds a sum to 16 bits in memory order. The checksum is its complement.
inline uint16_t fold(uint64_t sum) {
  sum = (sum & 0xffffffff) + (sum >> 32);
  sum = (sum & 0xffff) + (sum >> 16);
  sum = (sum & 0xffff) + (sum >> 16);
  return static_cast<uint16_t>((sum & 0xffff) + (sum >> 16));
}

}  // namespace sosgate::net

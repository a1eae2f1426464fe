#pragma once

#include <bit>
#include <cstdint>
#include <string_view>

#include "sosgate/base/bytes.h"

namespace sosgate {

struct HashKey {
  uint64_t low = 0;
  uint64_t high = 0;

  /// The same secret gives the same key on every node and in every release.
  static HashKey from_secret(std::string_view secret);
  static HashKey random();

  bool operator==(const HashKey&) const = default;
};

/// SipHash (Aumasson and Bernstein, 2012) over a sequence of fields. Each text ends in a block
/// that holds its length, so one text alone gives the published function.
template <int kRounds, int kFinalRounds>
class SipHash {
 public:
  explicit SipHash(const HashKey& key)
      : v0_(key.low ^ 0x736f6d6570736575),
        v1_(key.high ^ 0x646f72616e646f6d),
        v2_(key.low ^ 0x6c7967656e657261),
        v3_(key.high ^ 0x7465646279746573) {}

  SipHash& add(uint64_t block) {
    v3_ ^= block;
    for (int n = 0; n < kRounds; ++n) round();
    v0_ ^= block;
    return *this;
  }

  SipHash& add(std::string_view text) {
    const size_t size = text.size();
    const size_t rest = size % 8;
    for (size_t at = 0; at < size - rest; at += 8) add(load<uint64_t>(text.data() + at));
    uint64_t last = 0;
    if (size >= 8) {
      last = load<uint64_t>(text.data() + size - 8) >> 8 >> (56 - 8 * rest);
    } else {
      for (size_t n = 0; n < size; ++n) last |= uint64_t{static_cast<uint8_t>(text[n])} << (8 * n);
    }
    return add(last | uint64_t{size} << 56);
  }

  uint64_t finish() {
    v2_ ^= 0xff;
    for (int n = 0; n < kFinalRounds; ++n) round();
    return v0_ ^ v1_ ^ v2_ ^ v3_;
  }

 private:
  void round() {
    v0_ += v1_;
    v2_ += v3_;
    v1_ = std::rotl(v1_, 13) ^ v0_;
    v3_ = std::rotl(v3_, 16) ^ v2_;
    v0_ = std::rotl(v0_, 32) + v3_;
    v2_ += v1_;
    v1_ = std::rotl(v1_, 17) ^ v2_;
    v3_ = std::rotl(v3_, 21) ^ v0_;
    v2_ = std::rotl(v2_, 32);
  }

  uint64_t v0_, v1_, v2_, v3_;
};

using KeyedHash = SipHash<1, 3>;

}  // namespace sosgate

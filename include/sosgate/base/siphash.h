#pragma once

#include <algorithm>
#include <array>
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
/// `Word` may be a vector, for a hash in each lane.
template <int kRounds, int kFinalRounds, typename Word = uint64_t>
class SipHash {
 public:
  explicit SipHash(const HashKey& key)
      : v0_(Word{} + (key.low ^ 0x736f6d6570736575)),
        v1_(Word{} + (key.high ^ 0x646f72616e646f6d)),
        v2_(Word{} + (key.low ^ 0x6c7967656e657261)),
        v3_(Word{} + (key.high ^ 0x7465646279746573)) {}

  SipHash& add(const Word& block) {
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

  const Word& finish() {
    v2_ ^= 0xff;
    for (int n = 0; n < kFinalRounds; ++n) round();
    return v0_ ^= v1_ ^ v2_ ^ v3_;
  }

 private:
  static Word& rotate(Word& word, int bits) { return word = word << bits | word >> (64 - bits); }

  void round() {
    v0_ += v1_;
    v2_ += v3_;
    rotate(v1_, 13) ^= v0_;
    rotate(v3_, 16) ^= v2_;
    rotate(v0_, 32) += v3_;
    v2_ += v1_;
    rotate(v1_, 17) ^= v2_;
    rotate(v3_, 21) ^= v0_;
    rotate(v2_, 32);
  }

  Word v0_, v1_, v2_, v3_;
};

/// Folds the 128-bit product of two words.
inline uint64_t multiply_fold(uint64_t a, uint64_t b) {
  const auto product = static_cast<__uint128_t>(a) * b;
  return static_cast<uint64_t>(product) ^ static_cast<uint64_t>(product >> 64);
}

/// A keyed hash of a sequence of fields. Multiplying by secret words compresses them, 16 bytes a
/// step; SipHash then hides that state, so that a result tells nothing of the key.
class KeyedHash {
 public:
  explicit KeyedHash(const HashKey& key) : key_(key), state_(key.high) {}

  KeyedHash& add(uint64_t word) { return mix(word, 0); }

  [[gnu::always_inline]] KeyedHash& add(std::string_view text) {
    const size_t size = text.size();
    state_ += size * key_.low;
    if (size < 8) {
      uint64_t word = 0;
      for (const char c : text) word = word << 8 | static_cast<uint8_t>(c);
      return add(word);
    }
    // Loads that would reach past the end are moved back, so up to 32 bytes take no branch.
    for (size_t at = 0; at < size; at += 32) {
      const auto word = [&](size_t n) {
        return load<uint64_t>(text.data() + std::min(at + 8 * n, size - 8));
      };
      mix(word(0), word(1)).mix(word(2), word(3));
    }
    return *this;
  }

  uint64_t finish() const { return SipHash<1, 3>(key_).add(state_).finish(); }
  /// Without that step: for a place in a table, which never leaves the process.
  uint64_t for_table() const { return multiply_fold(state_ ^ key_.low, 0x9e3779b97f4a7c15); }

 private:
  friend class KeyedHashes;

  KeyedHash& mix(uint64_t a, uint64_t b) {
    state_ = multiply_fold(a ^ key_.low, b ^ state_) + key_.high;
    return *this;
  }

  HashKey key_;
  uint64_t state_;
};

/// Several hashes under one key, which are finished together in the lanes of vector registers.
class KeyedHashes {
 public:
  static constexpr size_t kMax = 8;

  void push(const KeyedHash& hash) { words_[size_++] = hash.state_; }
  void finish(const HashKey& key) {
    for (size_t first = 0; first < size_; first += sizeof(Lanes) / sizeof(uint64_t)) {
      Lanes lanes;
      std::memcpy(&lanes, &words_[first], sizeof lanes);
      lanes = SipHash<1, 3, Lanes>(key).add(lanes).finish();
      std::memcpy(&words_[first], &lanes, sizeof lanes);
    }
  }
  /// After `finish`: what `KeyedHash::finish` gives.
  uint64_t operator[](size_t index) const { return words_[index]; }

 private:
  using Lanes = uint64_t __attribute__((vector_size(32)));

  alignas(Lanes) std::array<uint64_t, kMax> words_{};
  size_t size_ = 0;
};

}  // namespace sosgate

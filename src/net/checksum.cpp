#include "sosgate/net/checksum.h"

#include <immintrin.h>

#include <algorithm>
#include <array>

#include "sosgate/base/simd.h"

namespace sosgate::net {
namespace {

// Each kernel adds 32-bit words into 64-bit lanes: modulo 65,535 that is the sum of the 16-bit
// ones. With `kCopy` it also writes the bytes to `to`.

/// The low halves are not masked out each time: they are what the high ones leave of the whole.
template <typename Lanes>
struct Sums {
  Lanes whole{};
  Lanes high{};

  void add(const Lanes& words) {
    whole += words;
    high += words >> 32;
  }
  void finish() { whole += high - (high << 32); }
};

/// Zeros, then ones. Read from `n`, it keeps the last `n` bytes of 32.
constexpr std::array<uint64_t, 8> kRamp{0, 0, 0, 0, ~0UL, ~0UL, ~0UL, ~0UL};

template <bool kCopy, typename Lanes>
uint64_t sum_unmasked(uint8_t* to, const uint8_t* bytes, size_t size) {
  constexpr size_t kStep = sizeof(Lanes);
  Sums<Lanes> sums;
  const auto take = [&](size_t at, Lanes& words) {
    std::memcpy(&words, bytes + at, kStep);
    if (kCopy) std::memcpy(to + at, &words, kStep);
  };
  Lanes words;
  size_t at = 0;
#pragma GCC unroll 4
  for (; at + kStep <= size; at += kStep) {
    take(at, words);
    sums.add(words);
  }
  if (at != 0) {
    // The last step is moved back, by whole words, and counts only the bytes that are new.
    const size_t rest = (size - at) / 2 * 2;
    Lanes fresh;
    std::memcpy(&fresh, reinterpret_cast<const uint8_t*>(&kRamp[4]) - kStep + rest, kStep);
    at += rest;
    take(at - kStep, words);
    sums.add(words & fresh);
  }
  sums.finish();
  uint64_t sum = 0;
  for (size_t lane = 0; lane < kStep / 8; ++lane) sum += sums.whole[lane];
  for (; at < size; ++at) {
    if (kCopy) to[at] = bytes[at];
    sum += uint64_t{bytes[at]} << at % 2 * 8;
  }
  return sum;
}

/// In steps of 256 bytes, so that responses of about one size take the same branches.
template <bool kCopy>
SOSGATE_AVX512 uint64_t sum_masked(uint8_t* to, const uint8_t* bytes, size_t size) {
  constexpr size_t kStep = 256;
  Sums<__v8du> sums;
  const size_t whole = size - size % kStep;
  for (size_t step = 0; step < whole; step += kStep) {
    for (size_t part = 0; part < kStep; part += 64) {
      const __m512i words = _mm512_loadu_si512(bytes + step + part);
      if (kCopy) _mm512_storeu_si512(to + step + part, words);
      sums.add(reinterpret_cast<__v8du>(words));
    }
  }
  const __m512i rest = _mm512_set1_epi8(static_cast<char>(size % kStep));
  for (size_t part = 0; part < kStep; part += 64) {
    const __mmask64 inside = _mm512_cmpgt_epu8_mask(rest, _mm512_loadu_si512(&kCounting[part]));
    const __m512i words = _mm512_maskz_loadu_epi8(inside, bytes + whole + part);
    if (kCopy) _mm512_mask_storeu_epi8(to + whole + part, inside, words);
    sums.add(reinterpret_cast<__v8du>(words));
  }
  sums.finish();
  __v8du lanes = sums.whole;
  lanes += __builtin_shufflevector(lanes, lanes, 4, 5, 6, 7, 0, 1, 2, 3);
  lanes += __builtin_shufflevector(lanes, lanes, 2, 3, 0, 1, 4, 5, 6, 7);
  return lanes[0] + lanes[1];
}

template <bool kCopy>
uint64_t sum(uint8_t* to, Bytes bytes) {
  switch (kernel_simd()) {
    case Simd::kAvx512:
      return sum_masked<kCopy>(to, bytes.data(), bytes.size());
    case Simd::kAvx2:
      return sum_unmasked<kCopy, __v4du>(to, bytes.data(), bytes.size());
    default:
      return sum_unmasked<kCopy, __v2du>(to, bytes.data(), bytes.size());
  }
}

}  // namespace

uint64_t sum_words(Bytes bytes) { return sum<false>(nullptr, bytes); }
uint64_t copy_and_sum(uint8_t* to, Bytes bytes) { return sum<true>(to, bytes); }

}  // namespace sosgate::net

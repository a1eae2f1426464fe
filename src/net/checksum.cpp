#include "sosgate/net/checksum.h"

#include <immintrin.h>

#include "sosgate/base/simd.h"

namespace sosgate::net {
namespace {

// Each kernel adds 32-bit words into 64-bit lanes: modulo 65,535 that is the sum of the 16-bit
// ones.

uint64_t sum_portable(const uint8_t* bytes, size_t size) {
  uint64_t sum = 0;
  size_t at = 0;
  for (; at + 4 <= size; at += 4) sum += load<uint32_t>(bytes + at);
  for (; at < size; ++at) sum += uint64_t{bytes[at]} << (at % 2 * 8);
  return sum;
}

SOSGATE_AVX2 uint64_t sum_avx2(const uint8_t* bytes, size_t size) {
  __v4du sums{};
  size_t at = 0;
  for (; at + 32 <= size; at += 32) {
    const auto words =
        reinterpret_cast<__v4du>(_mm256_loadu_si256(reinterpret_cast<const __m256i*>(bytes + at)));
    sums += (words & 0xffffffff) + (words >> 32);
  }
  return sums[0] + sums[1] + sums[2] + sums[3] + sum_portable(bytes + at, size - at);
}

SOSGATE_AVX512 uint64_t sum_avx512(const uint8_t* bytes, size_t size) {
  const size_t whole = size - size % 64;
  auto words = reinterpret_cast<__v8du>(
      _mm512_maskz_loadu_epi8(_bzhi_u64(~uint64_t{0}, size % 64), bytes + whole));
  __v8du sums = (words & 0xffffffff) + (words >> 32);
  for (size_t at = 0; at < whole; at += 64) {
    words = reinterpret_cast<__v8du>(_mm512_loadu_si512(bytes + at));
    sums += (words & 0xffffffff) + (words >> 32);
  }
  sums += __builtin_shufflevector(sums, sums, 4, 5, 6, 7, 0, 1, 2, 3);
  sums += __builtin_shufflevector(sums, sums, 2, 3, 0, 1, 4, 5, 6, 7);
  return sums[0] + sums[1];
}

}  // namespace

uint64_t sum_words(Bytes bytes) {
  switch (active_simd()) {
    case Simd::kAvx512:
      return sum_avx512(bytes.data(), bytes.size());
    case Simd::kAvx2:
      return sum_avx2(bytes.data(), bytes.size());
    default:
      return sum_portable(bytes.data(), bytes.size());
  }
}

}  // namespace sosgate::net

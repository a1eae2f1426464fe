#pragma once

#include <immintrin.h>

#include <algorithm>
#include <bit>
#include <string_view>

#include "sosgate/base/bytes.h"
#include "sosgate/base/simd.h"

namespace sosgate::reply {

/// Appends text in whole registers: a copy whose size is known takes no call, and no branch on the
/// text's length. So each may write up to `kSlack` bytes beyond the end.
class Output {
 public:
  static constexpr size_t kSlack = 128;

  explicit Output(char* at) : at_(at) {}

  char* at() const { return at_; }
  void move_to(char* at) { at_ = at; }

  template <size_t kSize>
  void literal(const char (&text)[kSize]) {
    std::memcpy(at_, text, kSize - 1);
    at_ += kSize - 1;
  }

  /// Sets `kBits` in each byte.
  template <char kBits = 0>
  void text(std::string_view part) {
    if (kernel_simd() == Simd::kAvx512) {
      copy_masked<kBits>(at_, part);
    } else if (kBits == 0) {
      std::copy(part.begin(), part.end(), at_);
    } else if (part.size() >= 8 && part.size() <= 16) {
      constexpr uint64_t kInEachByte = uint64_t{0x0101010101010101} * kBits;
      store(at_, load<uint64_t>(part.data()) | kInEachByte);
      store(at_ + part.size() - 8, load<uint64_t>(&part[part.size() - 8]) | kInEachByte);
    } else {
      std::transform(part.begin(), part.end(), at_, [](char c) { return c | kBits; });
    }
    at_ += part.size();
  }

  /// `part` is no longer than `kSlack`, and that many bytes can be read from its start.
  void short_text(std::string_view part) {
    for (size_t at = 0; at < kSlack; at += sizeof(Block32))
      *reinterpret_cast<Unaligned32*>(at_ + at) =
          *reinterpret_cast<const Unaligned32*>(part.data() + at);
    at_ += part.size();
  }

  void number(uint16_t value) {
    // As a fraction of 10,000 it gives one digit each time that it is multiplied by ten.
    uint64_t fraction = value * ((uint64_t{1} << 32) / 10'000 + 1);
    uint64_t digits = 0;
#pragma GCC unroll 5
    for (size_t n = 0; n < 5; ++n) {
      digits |= fraction >> 32 << 8 * n;
      fraction = (fraction & UINT32_MAX) * 10;
    }
    const auto zeros = static_cast<size_t>(std::countr_zero(digits | uint64_t{1} << 32)) / 8;
    store(at_, (digits | 0x3030303030) >> 8 * zeros);
    at_ += 5 - zeros;
  }

 private:
  template <char kBits>
  SOSGATE_AVX512 static void copy_masked(char* to, std::string_view part) {
    const __m512i bits = _mm512_set1_epi8(kBits);
    for (; part.size() > 64; to += 64, part.remove_prefix(64)) {
      _mm512_storeu_si512(to, _mm512_loadu_si512(part.data()) | bits);
    }
    const __mmask64 inside = _bzhi_u64(~uint64_t{0}, static_cast<unsigned>(part.size()));
    _mm512_storeu_si512(to, _mm512_maskz_loadu_epi8(inside, part.data()) | bits);
  }

  char* at_;
};

}  // namespace sosgate::reply

#pragma once

#include <immintrin.h>

#include <algorithm>
#include <bit>
#include <string_view>

#include "sosgate/base/bytes.h"
#include "sosgate/base/simd.h"

namespace sosgate::reply {

/// Text as a template argument, padded to whole registers.
struct Literal {
  template <size_t kSize>
  constexpr Literal(const char (&text)[kSize]) : size(kSize - 1) {
    std::copy_n(text, size, bytes.begin());
  }

  size_t size;
  std::array<char, 32> bytes{};
};

/// Appends text in whole registers: a copy whose size is known takes no call, and no branch on the
/// text's length. So each may write up to `kSlack` bytes beyond the end.
class Output {
 public:
  static constexpr size_t kSlack = 128;

  explicit Output(char* at) : at_(at) {}

  char* at() const { return at_; }
  void move_to(char* at) { at_ = at; }

  template <Literal kText>
  void literal() {
    if constexpr (kText.size <= 8) {
      store(at_, load<uint64_t>(kText.bytes.data()));
    } else {
      for (size_t n = 0; n < kText.size; n += 16)
        _mm_storeu_si128(reinterpret_cast<__m128i*>(at_ + n), load<__m128i>(&kText.bytes[n]));
    }
    at_ += kText.size;
  }

  /// Sets `kBits` in each byte.
  template <char kBits = 0>
  void text(std::string_view part) {
    if (kernel_simd() == Simd::kAvx512) {
      copy_masked<kBits>(at_, part);
    } else if (kBits == 0) {
      std::copy(part.begin(), part.end(), at_);
    } else {
      std::transform(part.begin(), part.end(), at_, [](char c) { return c | kBits; });
    }
    at_ += part.size();
  }

  /// `part` is no longer than `kSlack`, and that many bytes can be read from its start.
  void short_text(std::string_view part) {
    std::memcpy(at_, part.data(), kSlack);
    at_ += part.size();
  }

  void number(uint16_t value) {
    const uint64_t digits = kThreeDigits[value / 1000U] >> 8 | uint64_t{kThreeDigits[value % 1000U]}
                                                                   << 16;
    const auto zeros = static_cast<size_t>(std::countr_zero(digits | uint64_t{1} << 32)) / 8;
    store(at_, (digits | 0x3030303030) >> 8 * zeros);
    at_ += 5 - zeros;
  }

 private:
  static constexpr auto kThreeDigits = [] {
    std::array<uint32_t, 1000> all{};
    for (uint32_t n = 0; n < all.size(); ++n) all[n] = n / 100 | n / 10 % 10 << 8 | n % 10 << 16;
    return all;
  }();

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

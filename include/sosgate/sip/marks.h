#pragma once

#include <immintrin.h>

#include <algorithm>
#include <bit>
#include <cstdint>
#include <string_view>

#include "sosgate/base/bytes.h"
#include "sosgate/base/simd.h"

/// Searches by bit mask, 64 bytes at a time. A search that ends within one block has no branch that
/// depends on the text, and on SIP it is mispredicted branches that take the time.
namespace sosgate::sip {

inline constexpr size_t kBlockSize = 64;

/// A character, or a range of them. None holds NUL.
struct Chars {
  constexpr Chars(char only) : Chars(only, only) {}
  constexpr Chars(char from, char to)
      : first(static_cast<uint8_t>(from)), span(static_cast<uint8_t>(to - from)) {}

  uint8_t first;
  uint8_t span;
};

inline constexpr Chars kDigits{'0', '9'};
inline constexpr Chars kCapitals{'A', 'Z'};
inline constexpr Chars kSpaces{'\t', ' '};  // with some control characters

// Each gives a bit for each byte that is among `kWanted`.

template <Chars... kWanted>
uint64_t mark_16(__m128i block) {
  const auto bytes = reinterpret_cast<__v16qu>(block);
  return static_cast<uint32_t>(_mm_movemask_epi8(reinterpret_cast<__m128i>(
      ((kWanted.span == 0 ? bytes == kWanted.first : bytes - kWanted.first <= kWanted.span) |
       ...))));
}

/// All ones in each lane that is.
template <Chars kWanted>
SOSGATE_AVX2 __m256i lanes_among(__m256i block) {
  const auto bytes = reinterpret_cast<Block32>(block);
  if constexpr (kWanted.span == 0) {
    return reinterpret_cast<__m256i>(bytes == all_of<kWanted.first>);
  } else {
    // The range is moved to the top of the signed bytes.
    constexpr auto kUp = static_cast<uint8_t>(INT8_MAX - kWanted.first - kWanted.span);
    return _mm256_cmpgt_epi8(reinterpret_cast<__m256i>(bytes + all_of<kUp>),
                             reinterpret_cast<__m256i>(all_of<INT8_MAX - 1 - kWanted.span>));
  }
}

template <Chars... kWanted>
SOSGATE_AVX2 uint64_t mark_lanes(__m256i block) {
  return static_cast<uint32_t>(_mm256_movemask_epi8((lanes_among<kWanted>(block) | ...)));
}

template <Chars... kWanted>
SOSGATE_AVX2 uint64_t mark_32_avx2(const char* text) {
  return mark_lanes<kWanted...>(_mm256_loadu_si256(reinterpret_cast<const __m256i*>(text)));
}

template <Chars... kWanted>
uint64_t mark_32(const char* text) {
  if (kernel_simd() != Simd::kPortable) return mark_32_avx2<kWanted...>(text);
  return mark_16<kWanted...>(load<__m128i>(text)) | mark_16<kWanted...>(load<__m128i>(text + 16))
                                                        << 16;
}

/// Fewer than 16 bytes, and zeros behind them.
[[gnu::noinline]] __m128i load_short(const char* text, size_t size);

template <Chars kWanted>
SOSGATE_AVX512 uint64_t mark_64(__m512i bytes) {
  const __m512i first = _mm512_set1_epi8(static_cast<char>(kWanted.first));
  if (kWanted.span == 0) return _mm512_cmpeq_epi8_mask(bytes, first);
  return _mm512_cmple_epu8_mask(
      reinterpret_cast<__m512i>(reinterpret_cast<__v64qu>(bytes) - kWanted.first),
      _mm512_set1_epi8(kWanted.span));
}

// These take up to 64 bytes, and read none beyond them.

template <Chars... kWanted>
SOSGATE_AVX512 uint64_t mark_masked(const char* text, size_t size) {
  const __m512i bytes =
      _mm512_maskz_loadu_epi8(_bzhi_u64(~uint64_t{0}, static_cast<unsigned>(size)), text);
  return (mark_64<kWanted>(bytes) | ...);
}

/// Two loads, one from each end, which overlap.
template <Chars... kWanted>
uint64_t mark_overlapping(const char* text, size_t size) {
  if (size >= 32)
    return mark_32<kWanted...>(text) | mark_32<kWanted...>(text + size - 32) << (size - 32);
  if (size >= 16) {
    return mark_16<kWanted...>(load<__m128i>(text)) |
           mark_16<kWanted...>(load<__m128i>(text + size - 16)) << (size - 16);
  }
  return mark_16<kWanted...>(load_short(text, size));
}

/// Of 64 bytes, which only the CPU sees: some may belong to no object.
template <Chars... kWanted>
SOSGATE_AVX2 uint64_t mark_raw(const char* bytes) {
  // Told of 64, GCC would conclude that they lie in no smaller object. Clang needs a size.
#ifdef __clang__
  using Memory = const char[kBlockSize];
#else
  using Memory = const char[];
#endif
  __m256i low;
  __m256i high;
  asm("vmovdqu (%2), %0; vmovdqu 32(%2), %1"
      : "=x"(low), "=x"(high)
      : "r"(bytes), "m"(*reinterpret_cast<Memory*>(bytes)));
  return mark_lanes<kWanted...>(low) | mark_lanes<kWanted...>(high) << 32;
}

/// AVX2 cannot mask a load by bytes, and a branch on the size is mispredicted. So as the C
/// library's `memchr` does, this loads whole registers from the pages that the text is in, and
/// drops the marks beyond its end.
template <Chars... kWanted>
SOSGATE_AVX2 uint64_t mark_within_page(const char* text, size_t size) {
  constexpr size_t kPage = 4096;
  const auto width = static_cast<unsigned>(size);
  // From 1 up, since an empty text may point to the start of a page that is not there.
  const size_t offset = (reinterpret_cast<uintptr_t>(text) - 1) % kPage + 1;
  if (offset > kPage - kBlockSize) [[unlikely]] {
    if (size == 0) return 0;
    const size_t back = offset + size <= kPage ? kBlockSize - size : 0;
    return _bzhi_u64(mark_raw<kWanted...>(text - back) >> back, width);
  }
  return _bzhi_u64(mark_raw<kWanted...>(text), width);
}

/// Marks 64 bytes.
template <Chars... kWanted>
uint64_t mark_block(const char* block) {
  return kernel_simd() == Simd::kAvx512 ? mark_masked<kWanted...>(block, kBlockSize)
                                        : mark_overlapping<kWanted...>(block, kBlockSize);
}

/// Marks the block of `text` that starts at `from`, which is not beyond its end.
template <Chars... kWanted>
uint64_t mark(std::string_view text, size_t from = 0) {
  const char* block = text.data() + from;
  const size_t size = std::min(text.size() - from, kBlockSize);
  if (kernel_simd() == Simd::kAvx512) return mark_masked<kWanted...>(block, size);
  // AddressSanitizer does not see into assembly.
  return kernel_simd() == Simd::kAvx2 && !kSanitized ? mark_within_page<kWanted...>(block, size)
                                                     : mark_overlapping<kWanted...>(block, size);
}

/// The same for the first 128 bytes of a text that has 64 or more.
template <Chars... kWanted>
__uint128_t mark_two(std::string_view text) {
  const uint64_t second = text.size() >= 2 * kBlockSize
                              ? mark_block<kWanted...>(text.data() + kBlockSize)
                              : mark<kWanted...>(text, kBlockSize);
  return mark_block<kWanted...>(text.data()) | __uint128_t{second} << 64;
}

/// The width of the marks if there is none.
inline size_t first_mark(uint64_t marks) {
  // GCC makes a branch of `std::countr_zero`. This is TZCNT, or on an old CPU a BSF, which for 0
  // leaves its result as it was.
  size_t at = 64;
  asm("rep bsf %1, %0" : "+r"(at) : "r"(marks) : "cc");
  return at;
}

inline size_t first_mark(__uint128_t marks) {
  const size_t low = first_mark(static_cast<uint64_t>(marks));
  return low + low / 64 * first_mark(static_cast<uint64_t>(marks >> 64));
}

/// The first of `kWanted` at or after `from`, else `text.size()`.
template <char... kWanted>
size_t find_any(std::string_view text, size_t from = 0) {
  for (; from < text.size(); from += kBlockSize) {
    if (const uint64_t marks = mark<kWanted...>(text, from)) return from + first_mark(marks);
  }
  return text.size();
}

/// Steps through every occurrence of `kWanted` in a text.
template <char... kWanted>
class Marks {
 public:
  explicit Marks(std::string_view text) : text_(text) {}

  /// `text.size()` when none is left.
  size_t next() {
    while (marks_ == 0) {
      if (scanned_ >= text_.size()) return text_.size();
      marks_ = mark<kWanted...>(text_, scanned_);
      scanned_ += kBlockSize;
    }
    const size_t at = scanned_ - kBlockSize + first_mark(marks_);
    marks_ &= marks_ - 1;
    return at;
  }

  void resume_at(size_t at) {
    scanned_ = at;
    marks_ = 0;
  }

  std::string_view text() const { return text_; }

 private:
  std::string_view text_;
  size_t scanned_ = 0;
  uint64_t marks_ = 0;
};

}  // namespace sosgate::sip

#pragma once

#include <immintrin.h>

#include <algorithm>
#include <bit>
#include <cstdint>
#include <string_view>

#include "sosgate/base/simd.h"

/// Searches by bit mask, 64 bytes at a time. A search that ends within one block has no branch that
/// depends on the text, and on SIP it is mispredicted branches that take the time.
namespace sosgate::sip {

inline constexpr size_t kBlockSize = 64;

// Each gives a bit for each of the first `size` bytes, 64 at most, that is one of `kWanted`. None
// reads beyond them.

template <char... kWanted>
[[gnu::noinline]] uint64_t mark_portable(const char* text, size_t size) {
  uint64_t marks = 0;
  for (size_t at = 0; at < size; ++at) marks |= uint64_t{((text[at] == kWanted) || ...)} << at;
  return marks;
}

template <char... kWanted>
SOSGATE_AVX2 uint64_t mark_avx2(const char* text, size_t size) {
  if (size < 16) return mark_portable<kWanted...>(text, size);
  // Four loads of 16 bytes. Those that would reach past the end are moved back, and overlap.
  uint64_t marks = 0;
  for (size_t part = 0; part < kBlockSize; part += 16) {
    const size_t at = std::min(part, size - 16);
    const __m128i bytes = _mm_loadu_si128(reinterpret_cast<const __m128i*>(text + at));
    marks |= static_cast<uint64_t>(
                 _mm_movemask_epi8((_mm_cmpeq_epi8(bytes, _mm_set1_epi8(kWanted)) | ...)))
             << at;
  }
  return marks;
}

template <char... kWanted>
SOSGATE_AVX512 uint64_t mark_avx512(const char* text, size_t size) {
  const __m512i bytes =
      _mm512_maskz_loadu_epi8(_bzhi_u64(~uint64_t{0}, static_cast<unsigned>(size)), text);
  return (_mm512_cmpeq_epi8_mask(bytes, _mm512_set1_epi8(kWanted)) | ...);
}

/// Marks the block of `text` that starts at `from`, which is inside it.
template <char... kWanted>
[[gnu::always_inline]] inline uint64_t mark(std::string_view text, size_t from) {
  const char* block = text.data() + from;
  const size_t size = std::min(text.size() - from, kBlockSize);
  if (active_simd() == Simd::kAvx512) [[likely]] {
    return mark_avx512<kWanted...>(block, size);
  }
  return active_simd() == Simd::kAvx2 ? mark_avx2<kWanted...>(block, size)
                                      : mark_portable<kWanted...>(block, size);
}

/// The first of `kWanted` at or after `from`, else `text.size()`.
template <char... kWanted>
[[gnu::always_inline]] inline size_t find_any(std::string_view text, size_t from = 0) {
  for (; from < text.size(); from += kBlockSize) {
    if (const uint64_t marks = mark<kWanted...>(text, from))
      return from + static_cast<size_t>(__builtin_ctzll(marks));
  }
  return text.size();
}

/// Steps through every occurrence of `kWanted` in a text.
template <char... kWanted>
class Marks {
 public:
  explicit Marks(std::string_view text) : text_(text) {}

  /// `text.size()` when none is left.
  [[gnu::always_inline]] size_t next() {
    while (marks_ == 0) {
      if (scanned_ >= text_.size()) return text_.size();
      marks_ = mark<kWanted...>(text_, scanned_);
      scanned_ += kBlockSize;
    }
    const size_t at = scanned_ - kBlockSize + static_cast<size_t>(__builtin_ctzll(marks_));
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

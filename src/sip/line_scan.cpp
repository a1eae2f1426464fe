#include "sosgate/sip/line_scan.h"

#include <array>
#include <numeric>

#include "sosgate/sip/marks.h"

namespace sosgate::sip {
namespace {

struct Avx2Lines {
  SOSGATE_AVX2 static uint64_t find(const char* block, size_t size) {
    if (size < kBlockSize) return mark_avx2<'\n'>(block, size);
    const auto* halves = reinterpret_cast<const __m256i*>(block);
    const __m256i wanted = _mm256_set1_epi8('\n');
    const int low = _mm256_movemask_epi8(_mm256_cmpeq_epi8(_mm256_loadu_si256(halves), wanted));
    const int high =
        _mm256_movemask_epi8(_mm256_cmpeq_epi8(_mm256_loadu_si256(halves + 1), wanted));
    return static_cast<uint32_t>(low) | uint64_t{static_cast<uint32_t>(high)} << 32;
  }

  /// Three at a time, whether there or not: few blocks hold more, so the branch is predictable.
  SOSGATE_AVX2 static void write_offsets(uint64_t marks, size_t block, uint16_t* out) {
    do {
      for (int n = 0; n < 3; ++n, marks &= marks - 1)
        *out++ = static_cast<uint16_t>(block + _tzcnt_u64(marks));
    } while (marks != 0);
  }
};

struct Avx512Lines {
  SOSGATE_AVX512 static uint64_t find(const char* block, size_t size) {
    if (size < kBlockSize) [[unlikely]] {
      return mark_avx512<'\n'>(block, size);
    }
    return _mm512_cmpeq_epi8_mask(_mm512_loadu_si512(block), _mm512_set1_epi8('\n'));
  }

  /// The first 32: with more, one of them ends an empty line.
  SOSGATE_AVX512 static void write_offsets(uint64_t marks, size_t block, uint16_t* out) {
    static constexpr auto kPositions = [] {
      std::array<uint8_t, kBlockSize> positions{};
      std::iota(positions.begin(), positions.end(), 0);
      return positions;
    }();
    const auto packed = reinterpret_cast<__v8di>(
        _mm512_maskz_compress_epi8(marks, _mm512_loadu_si512(kPositions.data())));
    const __m512i offsets =
        _mm512_cvtepu8_epi16(__builtin_shufflevector(packed, packed, 0, 1, 2, 3));
    _mm512_storeu_si512(out, offsets | _mm512_set1_epi16(static_cast<int16_t>(block)));
  }
};

template <typename Lines>
size_t scan_blocks(std::string_view text, uint16_t* ends) {
  uint16_t* out = ends;
  uint64_t last = uint64_t{1} << 63;
  for (size_t block = 0; block < text.size(); block += kBlockSize) {
    const uint64_t marks = Lines::find(text.data() + block, text.size() - block);
    Lines::write_offsets(marks, block, out);
    // Only a line feed within two bytes of another can end an empty line.
    uint64_t near = marks & (marks << 1 | marks << 2 | last >> 62 | last >> 63);
    for (; near != 0; near &= near - 1) {
      const size_t end = block + static_cast<size_t>(__builtin_ctzll(near));
      if (end == 0 || text[end - 1] == '\n' || text[end - 1] == '\r') {
        return static_cast<size_t>(out - ends + std::popcount(marks & (near ^ (near - 1))));
      }
    }
    out += std::popcount(marks);
    last = marks;
  }
  return static_cast<size_t>(out - ends);
}

SOSGATE_AVX2 [[gnu::flatten]] size_t scan_avx2(std::string_view text, uint16_t* ends) {
  return scan_blocks<Avx2Lines>(text, ends);
}

SOSGATE_AVX512 [[gnu::flatten]] size_t scan_avx512(std::string_view text, uint16_t* ends) {
  return scan_blocks<Avx512Lines>(text, ends);
}

size_t scan_portable(std::string_view text, uint16_t* ends) {
  size_t count = 0;
  for (size_t start = 0, end = 0; (end = text.find('\n', start)) != std::string_view::npos;
       start = end + 1) {
    ends[count++] = static_cast<uint16_t>(end);
    if (is_empty_line(text, start, end)) break;
  }
  return count;
}

}  // namespace

size_t scan_lines(std::string_view text, uint16_t* ends) {
  switch (active_simd()) {
    case Simd::kAvx512:
      return scan_avx512(text, ends);
    case Simd::kAvx2:
      return scan_avx2(text, ends);
    default:
      return scan_portable(text, ends);
  }
}

}  // namespace sosgate::sip

#include "sosgate/sip/line_scan.h"

#include "sosgate/sip/text.h"

namespace sosgate::sip {
namespace {

/// The line feeds of a block.
struct Feeds {
  uint64_t all;
  uint64_t odd;  // at least those before an empty or a folded line
};

// Each kernel writes the offset that follows each line feed, and may write more behind those.

/// Three at a time, whether there or not: few blocks hold more, so the branch is predictable.
void write_starts(uint64_t feeds, size_t block, uint16_t* out) {
  do {
    for (int n = 0; n < 3; ++n, feeds &= feeds - 1) {
      // Unlike `first_mark`, it needs no result for 0.
      uint64_t at;
      asm("rep bsf %1, %0" : "=r"(at) : "r"(feeds) : "cc");
      *out++ = static_cast<uint16_t>(block + 1 + at);
    }
  } while (feeds != 0);
}

/// At least the blanks and the line ends among 32 bytes.
SOSGATE_AVX2 uint64_t mark_low_avx2(const char* text) {
  const __m256i bytes = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(text));
  return static_cast<uint32_t>(
      _mm256_movemask_epi8(_mm256_cmpgt_epi8(_mm256_set1_epi8('!'), bytes)));
}

uint64_t mark_low(const char* text) {
  return kernel_simd() == Simd::kPortable ? mark_32<kSpaces>(text) : mark_low_avx2(text);
}

Feeds scan_block(const char* text, size_t block, uint16_t* out) {
  const char* at = text + block;
  const uint64_t feeds = mark_32<'\n'>(at) | mark_32<'\n'>(at + 32) << 32;
  write_starts(feeds, block, out);
  return {feeds, feeds & (mark_low(at + 1) | mark_low(at + 33) << 32)};
}

/// Only the first 32 are written: with more, one of them ends an empty line.
SOSGATE_AVX512 Feeds scan_block_avx512(const char* text, size_t block, uint16_t* out) {
  const __m512i bytes = _mm512_loadu_si512(text + block);
  const __mmask64 feeds = _mm512_cmpeq_epi8_mask(bytes, _mm512_set1_epi8('\n'));
  // Merged, not zeroed: on AMD's cores that form waits for the register's last value.
  const auto packed = reinterpret_cast<__v8di>(
      _mm512_mask_compress_epi8(bytes, feeds, _mm512_loadu_si512(&kCounting[1])));
  const auto offsets = reinterpret_cast<__v32hu>(
      _mm512_cvtepu8_epi16(__builtin_shufflevector(packed, packed, 0, 1, 2, 3)));
  _mm512_storeu_si512(out, reinterpret_cast<__m512i>(offsets + static_cast<uint16_t>(block)));
  return {feeds, _mm512_mask_cmpge_epu8_mask(feeds, _mm512_set1_epi8(' '),
                                             _mm512_loadu_si512(text + block + 1))};
}

/// Looks at the start of a line. True if it is the empty one.
bool ends_headers(std::string_view text, size_t start, Lines& lines) {
  const std::string_view line = after(text, start);
  if (starts_with_literal(line, "\r\n") || line.starts_with('\n')) {
    lines.body = start + (line[0] == '\r' ? 2 : 1);
    return true;
  }
  lines.folded |= !line.empty() && is_blank(line[0]);
  return false;
}

SOSGATE_AVX2 size_t skip_other_lines_avx2(std::string_view bytes, size_t at) {
  // Both spellings of the name have an `l`: the compact one first, the other ninth.
  constexpr size_t kNinth = 9;
  const auto* const text = reinterpret_cast<const uint8_t*>(bytes.data());
  if (bytes.size() < kNinth + kBlockSize) return at;
  for (const size_t last = bytes.size() - kNinth - kBlockSize; at <= last; at += kBlockSize) {
    uint64_t found = 0;
#pragma GCC unroll 2
    for (const size_t half : {0U, 32U}) {
      const Block32 here = *reinterpret_cast<const Unaligned32*>(text + at + half);
      const Block32 first = *reinterpret_cast<const Unaligned32*>(text + at + half + 1);
      const Block32 ninth = *reinterpret_cast<const Unaligned32*>(text + at + half + kNinth);
      const auto ends = reinterpret_cast<__v32qs>(all_of<' '>) > reinterpret_cast<__v32qs>(first);
      const auto names =
          ((first | all_of<' '>) == all_of<'l'>) | ((ninth | all_of<' '>) == all_of<'l'>);
      const auto lanes = reinterpret_cast<__m256i>((here == all_of<'\n'>)&(ends | names));
      found |= uint64_t{static_cast<uint32_t>(_mm256_movemask_epi8(lanes))} << half;
    }
    if (found != 0) return at + first_mark(found);
  }
  return at;
}

}  // namespace

size_t skip_other_lines(std::string_view bytes, size_t at) {
  return kernel_simd() == Simd::kPortable ? at : skip_other_lines_avx2(bytes, at);
}

Lines scan_lines(std::string_view text, uint16_t* starts) {
  Lines lines;
  starts[0] = 0;
  if (text.empty() || (text[0] <= ' ' && ends_headers(text, 0, lines))) return lines;

  uint16_t* out = starts + 1;
  const auto has_empty_line = [&](Feeds feeds, size_t block) {
    for (uint64_t odd = feeds.odd; odd != 0; odd &= odd - 1) [[unlikely]] {
        if (ends_headers(text, block + first_mark(odd) + 1, lines)) {
          lines.count =
              static_cast<size_t>(out - starts - 1 + std::popcount(feeds.all & (odd ^ (odd - 1))));
          return true;
        }
      }
    out += std::popcount(feeds.all);
    return false;
  };
  // The kernels read one byte beyond their block.
  const size_t last_block = (text.size() - 1) / kBlockSize * kBlockSize;
  for (size_t block = 0; block < last_block; block += kBlockSize) {
    const Feeds feeds = kernel_simd() == Simd::kAvx512 ? scan_block_avx512(text.data(), block, out)
                                                       : scan_block(text.data(), block, out);
    if (has_empty_line(feeds, block)) return lines;
  }
  const uint64_t feeds = mark<'\n'>(text, last_block);
  write_starts(feeds, last_block, out);
  if (has_empty_line({feeds, feeds}, last_block)) return lines;

  // A message may end without the empty line, and without a line end.
  if (text.back() != '\n') *out++ = static_cast<uint16_t>(text.size() + 1);
  lines.count = static_cast<size_t>(out - starts - 1);
  lines.body = text.size();
  return lines;
}

}  // namespace sosgate::sip

#include "sosgate/sip/line_scan.h"

#include <immintrin.h>

#include <algorithm>
#include <bit>
#include <cstring>

#include "sosgate/base/simd.h"

namespace sosgate::sip {
namespace {

constexpr size_t kBlock = 64;

/// One bit for each byte of a block.
struct Marks {
  uint64_t line_feeds;
  uint64_t returns;
};

struct Avx2 {
  [[gnu::target("avx2")]] static uint64_t find(const char* block, char wanted) {
    const auto* halves = reinterpret_cast<const __m256i*>(block);
    const __m256i all = _mm256_set1_epi8(wanted);
    const int low = _mm256_movemask_epi8(_mm256_cmpeq_epi8(_mm256_loadu_si256(halves), all));
    const int high = _mm256_movemask_epi8(_mm256_cmpeq_epi8(_mm256_loadu_si256(halves + 1), all));
    return static_cast<uint32_t>(low) | uint64_t{static_cast<uint32_t>(high)} << 32;
  }

  [[gnu::target("avx2")]] static Marks mark(const char* block, size_t size) {
    if (size >= kBlock) return {find(block, '\n'), find(block, '\r')};
    std::array<char, kBlock> padded{};
    std::memcpy(padded.data(), block, size);
    return {find(padded.data(), '\n'), find(padded.data(), '\r')};
  }
};

struct Avx512 {
  [[gnu::target("avx512bw,bmi2")]] static Marks mark(const char* block, size_t size) {
    const __m512i bytes = size >= kBlock
                              ? _mm512_loadu_si512(block)
                              : _mm512_maskz_loadu_epi8((uint64_t{1} << size) - 1, block);
    return {_mm512_cmpeq_epi8_mask(bytes, _mm512_set1_epi8('\n')),
            _mm512_cmpeq_epi8_mask(bytes, _mm512_set1_epi8('\r'))};
  }
};

template <typename Vector>
void scan_blocks(std::string_view text, size_t from, LineEnds& ends) {
  Marks previous{uint64_t{1} << 63, 0};
  size_t count = 0;
  uint64_t empty_lines = 0;
  for (; from < text.size() && empty_lines == 0 && count < LineEnds::kCapacity; from += kBlock) {
    const Marks marks = Vector::mark(text.data() + from, text.size() - from);
    const uint64_t after_lf = marks.line_feeds << 1 | previous.line_feeds >> 63;
    const uint64_t after_lf_cr = (marks.line_feeds << 2 | previous.line_feeds >> 62) &
                                 (marks.returns << 1 | previous.returns >> 63);
    empty_lines = marks.line_feeds & (after_lf | after_lf_cr);
    previous = marks;

    uint64_t wanted = marks.line_feeds & (empty_lines ^ (empty_lines - 1));
    uint32_t* out = &ends.at[count];
    count += static_cast<size_t>(std::popcount(wanted));
    // Four at a time, whether there or not: most blocks hold fewer, so the branch is predictable.
    do {
      for (int n = 0; n < 4; ++n, wanted &= wanted - 1) {
        *out++ = static_cast<uint32_t>(from) + static_cast<uint32_t>(std::countr_zero(wanted));
      }
    } while (wanted != 0);
  }
  ends.count = std::min(count, LineEnds::kCapacity);
}

[[gnu::target("avx2,bmi,bmi2,popcnt"), gnu::flatten]] void scan_avx2(std::string_view text,
                                                                     size_t from, LineEnds& ends) {
  scan_blocks<Avx2>(text, from, ends);
}

[[gnu::target("avx512bw,bmi,bmi2,popcnt"), gnu::flatten]] void scan_avx512(std::string_view text,
                                                                           size_t from,
                                                                           LineEnds& ends) {
  scan_blocks<Avx512>(text, from, ends);
}

void scan_portable(std::string_view text, size_t from, LineEnds& ends) {
  for (ends.count = 0; ends.count < LineEnds::kCapacity;) {
    const size_t end = text.find('\n', from);
    if (end == std::string_view::npos) return;
    ends.at[ends.count++] = static_cast<uint32_t>(end);
    if (end == from || (end == from + 1 && text[from] == '\r')) return;
    from = end + 1;
  }
}

}  // namespace

void scan_lines(std::string_view text, size_t from, LineEnds& ends) {
  switch (active_simd()) {
    case Simd::kAvx512:
      return scan_avx512(text, from, ends);
    case Simd::kAvx2:
      return scan_avx2(text, from, ends);
    default:
      return scan_portable(text, from, ends);
  }
}

}  // namespace sosgate::sip

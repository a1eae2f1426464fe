#include "sosgate/sip/headers.h"

namespace sosgate::sip {
namespace {

/// `name_key` of two lines that have eight bytes to read, one in each half.
__m128i keys_of(const char* first, const char* second) {
  const __m128i bytes = _mm_set_epi64x(load<int64_t>(second), load<int64_t>(first));
  const __m128i stops = _mm_cmpeq_epi8(bytes & _mm_set1_epi8(kInName), _mm_setzero_si128());
  const __m128i names = bytes & (stops - 1) & ~stops;
  return _mm_sad_epu8(names & _mm_set1_epi64x(kNameKeyBits), _mm_setzero_si128());
}

}  // namespace

void Headers::parse(std::string_view text) {
  specialised([&] { index(text); });
}

void Headers::index(std::string_view text) {
  text_ = slice(text, 0, std::min(text.size(), kMaxMessageSize - 1));
  lines_ = scan_lines(text_, starts_.data());
  plain_lines_ = lines_.folded || lines_.count > kGroupSize ? 0 : ~uint64_t{0};
  write_keys();
}

void Headers::write_keys() {
  const size_t count = lines_.count;
  const char* const text = text_.data();
  store(&keys_[count], std::array<char, kGroupSize>{});  // no header's key is 0
  if (count < 4 || starts_[count - 1] + size_t{8} > text_.size()) [[unlikely]] {
    for (size_t line = 0; line < count; ++line)
      keys_[line] = static_cast<char>(name_key(line_at(line)));
    return;
  }
  const auto write_four = [&](size_t line) {
    const __m128i keys =
        _mm_packus_epi32(keys_of(text + starts_[line], text + starts_[line + 1]),
                         keys_of(text + starts_[line + 2], text + starts_[line + 3]));
    const __m128i words = _mm_packus_epi32(keys, keys);
    store(&keys_[line], _mm_cvtsi128_si32(_mm_packus_epi16(words, words)));
  };
  write_four(count - 4);
  for (size_t line = 0; line < count - 4; line += 4) write_four(line);
}

}  // namespace sosgate::sip

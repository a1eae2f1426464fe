#include "sosgate/sip/marks.h"

namespace sosgate::sip {

__m128i load_short(const char* text, size_t size) {
  uint64_t low = 0;
  uint64_t high = 0;
  if (size >= 8) {
    low = load<uint64_t>(text);
    high = load<uint64_t>(text + size - 8) >> 8 >> 8 * (15 - size);
  } else if (size >= 4) {
    low = load<uint32_t>(text) | uint64_t{load<uint32_t>(text + size - 4)} << 8 * (size - 4);
  } else {
    for (size_t at = 0; at < size; ++at) low |= uint64_t{load<uint8_t>(text + at)} << 8 * at;
  }
  return _mm_set_epi64x(static_cast<int64_t>(high), static_cast<int64_t>(low));
}

}  // namespace sosgate::sip

#include "sosgate/reply/transaction.h"

namespace sosgate::reply {

Tag::Tag(uint64_t hash) {
  // Each byte becomes two nibbles, and each nibble a digit.
  const __m128i bytes = _mm_cvtsi64_si128(static_cast<int64_t>(__builtin_bswap64(hash)));
  const __m128i nibbles = _mm_unpacklo_epi8(_mm_srli_epi64(bytes, 4), bytes) & _mm_set1_epi8(15);
  const __m128i letters = _mm_cmpgt_epi8(nibbles, _mm_set1_epi8(9)) & _mm_set1_epi8('a' - '0' - 10);
  store(digits_.data(), nibbles + letters + _mm_set1_epi8('0'));
}

}  // namespace sosgate::reply

#pragma once

#include <cstdint>
#include <cstring>
#include <span>
#include <string_view>

namespace sosgate {

using Bytes = std::span<const uint8_t>;

#ifdef __SANITIZE_ADDRESS__
inline constexpr bool kSanitized = true;
#elif defined(__has_feature)
inline constexpr bool kSanitized = __has_feature(address_sanitizer);
#else
inline constexpr bool kSanitized = false;
#endif

template <typename Word>
Word load(const void* from) {
  Word word;
  std::memcpy(&word, from, sizeof word);
  return word;
}

template <typename Word>
void store(void* to, Word word) {
  std::memcpy(to, &word, sizeof word);
}

inline uint16_t load_be16(const void* from) { return __builtin_bswap16(load<uint16_t>(from)); }
inline uint32_t load_be32(const void* from) { return __builtin_bswap32(load<uint32_t>(from)); }
inline void store_be16(void* to, size_t value) {
  store(to, __builtin_bswap16(static_cast<uint16_t>(value)));
}
inline void store_be32(void* to, uint32_t value) { store(to, __builtin_bswap32(value)); }

/// Not `__builtin_prefetch`: GCC removes a loop that does nothing else.
inline void prefetch(const void* line) {
  asm volatile("prefetcht0 %0" : : "m"(*static_cast<const char*>(line)));
}

inline std::string_view as_text(Bytes bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

inline Bytes as_bytes(std::string_view text) {
  return {reinterpret_cast<const uint8_t*>(text.data()), text.size()};
}

}  // namespace sosgate

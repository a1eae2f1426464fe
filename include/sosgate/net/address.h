#pragma once

#include <array>
#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "sosgate/base/bytes.h"
#include "sosgate/base/siphash.h"

namespace sosgate::net {

/// An IPv6 address, or an IPv4 address in its mapped form (RFC 4291 §2.5.5.2).
class Address {
 public:
  /// Room for any address as text.
  using Text = std::array<char, 48>;

  static Address v4(const uint8_t* bytes) {
    return Address(0, uint64_t{load<uint32_t>(bytes)} << 32 | kMapped);
  }
  static Address v6(const uint8_t* bytes) {
    return Address(load<uint64_t>(bytes), load<uint64_t>(bytes + 8));
  }
  /// Takes IPv6 with or without brackets.
  static std::optional<Address> parse(std::string_view text);

  Address() = default;

  bool is_v4() const { return words_[0] == 0 && static_cast<uint32_t>(words_[1]) == kMapped; }
  /// False for the unspecified, multicast and broadcast addresses.
  bool is_unicast() const {
    if (is_v4()) return bytes()[12] != 0 && bytes()[12] < 224;
    return bytes()[0] != 0xff && (words_[0] | words_[1]) != 0;
  }
  bool is_unspecified() const { return words_[0] == 0 && (words_[1] == 0 || words_[1] == kMapped); }

  /// The 16 bytes in network order; an IPv4 address is the last four.
  const uint8_t* bytes() const { return reinterpret_cast<const uint8_t*>(words_.data()); }
  uint64_t word(size_t index) const { return words_[index]; }

  /// As RFC 5952 writes it, without brackets.
  std::string_view format(Text& text) const;
  /// The same at `out`, which has the room of a `Text`. Returns the end.
  char* write(char* out) const;
  std::string to_string() const;

  bool operator==(const Address& other) const {
    return words_[1] == other.words_[1] && words_[0] == other.words_[0];
  }
  std::strong_ordering operator<=>(const Address& other) const {
    const size_t word = words_[0] == other.words_[0] ? 1 : 0;
    return __builtin_bswap64(words_[word]) <=> __builtin_bswap64(other.words_[word]);
  }

 private:
  static constexpr uint32_t kMapped = 0xffff0000;

  Address(uint64_t first, uint64_t second) : words_{first, second} {}

  std::array<uint64_t, 2> words_{};
};

struct Endpoint {
  Address address;
  uint16_t port = 0;

  /// `192.0.2.1:5060` or `[2001:db8::1]:5060`.
  static std::optional<Endpoint> parse(std::string_view text);
  std::string to_string() const;

  bool operator==(const Endpoint&) const = default;
};

/// A cheap hash for tables that a flood can only slow down, never corrupt.
inline uint64_t mix(uint64_t a, uint64_t b) {
  return multiply_fold(a ^ 0x9e3779b97f4a7c15, b ^ 0xd6e8feb86659fd93);
}

inline uint64_t hash_of(const Address& address, uint64_t seed) {
  return mix(mix(address.word(0) ^ seed, address.word(1) + seed), seed);
}

}  // namespace sosgate::net

#include "sosgate/net/address.h"

#include <arpa/inet.h>

#include <bit>

#include "sosgate/base/decimal.h"

namespace sosgate::net {
namespace {

/// Each octet's digits and a dot, and in the top byte how many characters those are.
constexpr std::array<uint64_t, 256> kOctets = [] {
  std::array<uint64_t, 256> octets{};
  for (uint64_t value = 0; value < 256; ++value) {
    uint64_t text = '.';
    uint64_t length = 1;
    for (uint64_t rest = value; rest != 0 || length == 1; rest /= 10, ++length) {
      text = text << 8 | ('0' + rest % 10);
    }
    octets[value] = text | length << 56;
  }
  return octets;
}();

constexpr std::array<uint16_t, 256> kHexPairs = [] {
  constexpr std::string_view kHex = "0123456789abcdef";
  std::array<uint16_t, 256> pairs{};
  for (size_t value = 0; value < 256; ++value)
    pairs[value] = static_cast<uint16_t>(kHex[value / 16] | kHex[value % 16] << 8);
  return pairs;
}();

char* format_v4(const uint8_t* bytes, char* out) {
  for (size_t n = 0; n < 4; ++n) {
    const uint64_t octet = kOctets[bytes[n]];
    store(out, octet);
    out += octet >> 56;
  }
  return out - 1;
}

[[gnu::noinline]] char* format_v6(const uint8_t* bytes, char* out) {
  // RFC 5952 §4.2: `::` replaces the first of the longest runs of two or more zero groups.
  size_t gap = 8;
  size_t gap_length = 1;
  for (size_t n = 0, run = 0; n < 8; ++n) {
    run = load<uint16_t>(bytes + 2 * n) == 0 ? run + 1 : 0;
    if (run > gap_length) {
      gap = n + 1 - run;
      gap_length = run;
    }
  }
  for (size_t n = 0; n < 8; ++n) {
    if (n == gap) {
      *out++ = ':';
      n += gap_length - 1;
      if (n == 7) *out++ = ':';
      continue;
    }
    if (n != 0) *out++ = ':';
    const unsigned group = load_be16(bytes + 2 * n);
    const auto zeros = static_cast<size_t>(std::countl_zero(group | 1U) - 16) / 4;
    store(out, (kHexPairs[group >> 8] | uint32_t{kHexPairs[group & 255]} << 16) >> 8 * zeros);
    out += 4 - zeros;
  }
  return out;
}

/// As `inet_pton` reads it: four decimal octets, with no zero in front of any.
std::optional<Address> parse_v4(std::string_view text) {
  std::array<uint8_t, 4> bytes{};
  size_t at = 0;
  for (uint8_t& byte : bytes) {
    if (at != 0 && (at == text.size() || text[at++] != '.')) return std::nullopt;
    const size_t start = at;
    int value = 0;
    for (; at < text.size() && at < start + 3 && is_digit(text[at]); ++at)
      value = value * 10 + text[at] - '0';
    if (at == start || value > 255 || (text[start] == '0' && at > start + 1)) return std::nullopt;
    byte = static_cast<uint8_t>(value);
  }
  return at == text.size() ? std::optional(Address::v4(bytes.data())) : std::nullopt;
}

}  // namespace

std::optional<Address> Address::parse(std::string_view text) {
  if (const std::optional<Address> address = parse_v4(text)) return address;
  const bool bracketed = text.starts_with('[') && text.ends_with(']');
  if (bracketed) text = text.substr(1, text.size() - 2);
  Text terminated{};
  if (text.size() >= terminated.size() || text.find('\0') != std::string_view::npos) {
    return std::nullopt;
  }
  std::copy(text.begin(), text.end(), terminated.begin());
  std::array<uint8_t, 16> bytes{};
  if (inet_pton(AF_INET6, terminated.data(), bytes.data()) == 1) return v6(bytes.data());
  return std::nullopt;
}

std::string_view Address::format(Text& text) const { return {text.data(), write(text.data())}; }

char* Address::write(char* out) const {
  return is_v4() ? format_v4(bytes() + 12, out) : format_v6(bytes(), out);
}

std::string Address::to_string() const {
  Text text;
  return std::string(format(text));
}

std::optional<Endpoint> Endpoint::parse(std::string_view text) {
  const size_t colon = text.rfind(':');
  if (colon == std::string_view::npos) return std::nullopt;
  const std::optional<Address> address = Address::parse(text.substr(0, colon));
  const uint16_t port = to_port(text.substr(colon + 1));
  if (!address || port == 0 || address->is_v4() == text.starts_with('[')) return std::nullopt;
  return Endpoint{*address, port};
}

std::string Endpoint::to_string() const {
  const std::string host = address.to_string();
  return (address.is_v4() ? host : '[' + host + ']') + ':' + std::to_string(port);
}

}  // namespace sosgate::net

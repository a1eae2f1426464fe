#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "sosgate/sip/text.h"

namespace sosgate::sip {

inline constexpr uint16_t kDefaultPort = 5060;

enum class Scheme : uint8_t { kSip, kSips, kTel, kUrn, kOther };

/// Returns the scheme of `uri`, and removes it with its colon if it is a known one.
inline Scheme take_scheme(std::string_view& uri) {
  if (uri.size() < 4) return Scheme::kOther;
  // Nothing predicts which of these comes next, so the first letter picks the one to compare with.
  static constexpr std::string_view kNames = "tel:urn:sip:sip:";
  static constexpr std::array kSchemes{Scheme::kTel, Scheme::kUrn, Scheme::kSip, Scheme::kSip};
  const size_t guess = static_cast<size_t>(uri[0]) % 4;
  if ((load<uint32_t>(uri.data()) | load<uint32_t>("   ")) == load<uint32_t>(&kNames[4 * guess]))
      [[likely]] {
    uri.remove_prefix(4);
    return kSchemes[guess];
  }
  if (!starts_with_keyword(uri, "sips:")) return Scheme::kOther;
  uri.remove_prefix(5);
  return Scheme::kSips;
}

inline bool is_tel(std::string_view uri) { return take_scheme(uri) == Scheme::kTel; }

/// These do not count in a number (RFC 3966 §4).
constexpr bool is_visual_separator(char c) { return c == '-' || c == '.' || c == '(' || c == ')'; }

/// The character at `at`, with a `%XX` escape resolved; moves `at` past it.
inline char take_unescaped(std::string_view text, size_t& at) {
  const char c = text[at++];
  if (c != '%' || at + 2 > text.size()) return c;
  const int high = hex_value(text[at]);
  const int low = hex_value(text[at + 1]);
  if (high < 0 || low < 0) return c;
  at += 2;
  return static_cast<char>(high * 16 + low);
}

struct HostPort {
  std::string_view host;  // an IPv6 address keeps its brackets
  std::string_view port;

  [[gnu::always_inline]] static HostPort parse(std::string_view text) {
    text = trim(text);
    const size_t colon = find_any<':'>(text, text.starts_with('[') ? find_any<']'>(text) : 0);
    return {trim(slice(text, 0, colon)), trim(after(text, colon + 1))};
  }

  std::string_view bare_host() const {
    return host.starts_with('[') && host.ends_with(']') ? slice(host, 1, host.size() - 1) : host;
  }
  /// 0 if a port is written but is none.
  uint16_t port_or_default() const { return port.empty() ? kDefaultPort : to_port(port); }
};

/// The parts of a `sip:` or `sips:` URI. Of another URI, `user` is all before the parameters.
struct Uri {
  Scheme scheme = Scheme::kOther;
  std::string_view user;  // with any password
  HostPort address;
  std::string_view parameters;  // from the first `;`

  static Uri parse(std::string_view text);

  bool is_sip() const { return scheme == Scheme::kSip || scheme == Scheme::kSips; }

  /// Writes a form in which two URIs are equal if RFC 3261 §19.1.4 finds them so, parameters and
  /// headers aside. Empty if it does not fit.
  std::string_view canonical(std::span<char> buffer) const;
};

/// RFC 3261 §8.1.1.3, RFC 3323 §4.1.1.3.
inline bool names_no_one(std::string_view uri) {
  const Uri parts = Uri::parse(uri);
  const std::string_view host = parts.address.host;
  return uri.empty() || is_keyword(parts.user, "anonymous") ||
         is_keyword(after(host, host.rfind('.') + 1), "invalid");
}

/// `Uri::parse(text).canonical(buffer)`; or the start of `text`, if that is in this form already.
std::string_view canonical_uri(std::string_view text, std::span<char> buffer);

/// Compares canonical forms. URIs of more than 256 bytes in that form are unequal.
bool same_uri(std::string_view a, std::string_view b);

/// Whether `text` can stand between angle brackets in a header.
bool is_safe_uri_text(std::string_view text);
/// The same, and it is a SIP URI with a host.
bool is_safe_sip_uri(std::string_view text);

}  // namespace sosgate::sip

#include "sosgate/sip/uri.h"

#include <array>

#include "sosgate/net/address.h"

namespace sosgate::sip {
namespace {

class BoundedText {
 public:
  explicit BoundedText(std::span<char> buffer) : buffer_(buffer) {}

  void put(char c) {
    if (size_ < buffer_.size()) buffer_[size_] = c;
    ++size_;
  }
  void put(std::string_view text) {
    for (const char c : text) put(c);
  }
  std::string_view view() const {
    return size_ <= buffer_.size() ? std::string_view(buffer_.data(), size_) : std::string_view();
  }

 private:
  std::span<char> buffer_;
  size_t size_ = 0;
};

/// An escape equals its character, unless that is a reserved one (RFC 3261 §19.1.4).
void put_user(std::string_view user, BoundedText& out) {
  for (size_t at = 0; at < user.size();) {
    const size_t start = at;
    const char c = take_unescaped(user, at);
    if (at == start + 1 || std::string_view(";/?:@&=+$,%").find(c) == std::string_view::npos) {
      out.put(c);
    } else {
      for (const char part : slice(user, start, at)) out.put(lower(part));
    }
  }
}

void put_host(std::string_view host, BoundedText& out) {
  // RFC 5954 §4.2: IPv6 addresses compare by value.
  if (const auto address = host.starts_with('[') ? net::Address::parse(host) : std::nullopt) {
    net::Address::Text text;
    out.put('[');
    out.put(address->format(text));
    out.put(']');
  } else {
    for (const char c : host) out.put(lower(c));
  }
}

/// Whether `put_host` would leave what is between the brackets as it is. It has fewer than 64
/// characters, and no capital. Text that is no address stays as it is too.
bool is_plain_ipv6(std::string_view text) {
  const uint64_t colons = mark<':'>(text);
  const uint64_t digits = ~colons & ((uint64_t{1} << text.size()) - 1);
  const uint64_t groups = digits & ~(digits << 1);
  const uint64_t zeros = groups & mark<'0'>(text);
  const uint64_t gaps = colons & colons >> 1;
  // RFC 5952 §4.1 and §4.2. What starts with `::` may be an IPv4 address.
  const uint64_t not_shortest = (zeros & digits >> 1) | (zeros & zeros >> 2) | (zeros & gaps >> 1) |
                                (zeros & gaps << 2) | (gaps & 1);
  return not_shortest == 0 && mark<'.'>(text) == 0 && (gaps == 0 || std::popcount(groups) <= 6);
}

/// A host in lower case and any port, as `Uri::canonical` writes them.
bool is_plain_place(std::string_view place) {
  if (place.size() >= kBlockSize || mark<kCapitals, kSpaces>(place) != 0) return false;
  size_t colon = 0;
  if (place.starts_with('[')) {
    colon = find_any<']'>(place) + 1;
    if (colon > place.size() || !is_plain_ipv6(slice(place, 1, colon - 1))) return false;
  } else {
    colon = find_any<':'>(place);
  }
  return colon == place.size() ||
         (colon + 1 < place.size() && place[colon] == ':' && place[colon + 1] != '0');
}

[[gnu::noinline]] std::string_view rewrite(std::string_view text, std::span<char> buffer) {
  return Uri::parse(text).canonical(buffer);
}

}  // namespace

Uri Uri::parse(std::string_view text) {
  Uri uri;
  uri.scheme = take_scheme(text);
  if (const size_t at = find_any<'@'>(text); uri.is_sip() && at < text.size()) {
    uri.user = slice(text, 0, at);
    text = after(text, at + 1);
  }
  text = before_any<'?'>(text);
  const std::string_view head = before_any<';'>(text);
  uri.parameters = after(text, head.size());
  if (uri.is_sip()) {
    uri.address = HostPort::parse(head);
  } else {
    uri.user = head;
  }
  return uri;
}

std::string_view Uri::canonical(std::span<char> buffer) const {
  constexpr std::array<std::string_view, 5> kSchemes{"sip:", "sips:", "tel:", "urn:", ""};
  BoundedText out(buffer);
  out.put(kSchemes[static_cast<size_t>(scheme)]);
  if (!is_sip()) {
    for (const char c : user) {
      if (scheme != Scheme::kTel || !is_visual_separator(c)) out.put(lower(c));
    }
    return out.view();
  }
  put_user(user, out);
  if (!user.empty()) out.put('@');
  put_host(address.host, out);
  if (!address.port.empty()) {
    out.put(':');
    out.put(after(address.port, address.port.find_first_not_of('0')));
  }
  return out.view();
}

std::string_view canonical_uri(std::string_view text, std::span<char> buffer) {
  // A user with no escape.
  const size_t at = first_mark(mark<'@', '%'>(text));
  if (starts_with_literal(text, "sip:") && at > 4 && at < kBlockSize && text[at] == '@') {
    const std::string_view place = before_any<';', '?'>(after(text, at + 1));
    const std::string_view plain = slice(text, 0, at + 1 + place.size());
    if (is_plain_place(place) && plain.size() <= buffer.size()) return plain;
  }
  return rewrite(text, buffer);
}

bool same_uri(std::string_view a, std::string_view b) {
  std::array<char, 256> first;
  std::array<char, 256> second;
  const std::string_view canonical = canonical_uri(a, first);
  return !canonical.empty() && canonical == canonical_uri(b, second);
}

bool is_safe_uri_text(std::string_view text) {
  return std::all_of(text.begin(), text.end(), [](char c) {
    return c > ' ' && c < 0x7f && c != '<' && c != '>' && c != '"';
  });
}

bool is_safe_sip_uri(std::string_view text) {
  const auto in_name = [](char c) {
    return is_alphanumeric(c) || c == '-' || c == '.' || c == '_';
  };
  const Uri uri = Uri::parse(text);
  const std::string_view host = uri.address.host;
  if (!uri.is_sip() || host.empty() || uri.address.port_or_default() == 0) return false;
  return is_safe_uri_text(text) &&
         (std::all_of(host.begin(), host.end(), in_name) || net::Address::parse(host));
}

}  // namespace sosgate::sip

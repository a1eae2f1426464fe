#include "sosgate/emergency/identifiers.h"

#include <array>

#include "sosgate/base/status.h"

namespace sosgate {
namespace {

size_t bit_of(char c) { return static_cast<uint8_t>(c); }

}  // namespace

absl::StatusOr<Identifiers> Identifiers::compile(std::span<const std::string_view> numbers,
                                                 std::span<const std::string_view> uris,
                                                 size_t readers) {
  constexpr std::array<std::string_view, 1> kTopLevelServices{"sos"};
  Identifiers all;
  SOSGATE_ASSIGN(all.numbers_, Matcher::compile(numbers, readers));
  SOSGATE_ASSIGN(all.uris_, Matcher::compile(uris, readers));
  SOSGATE_ASSIGN(all.urns_, Matcher::compile(kTopLevelServices, readers, Matcher::Case::kAny));
  all.number_count_ = static_cast<uint32_t>(numbers.size());
  for (const std::string_view number : numbers) {
    all.longest_number_ = std::max(all.longest_number_, number.size());
    uint8_t& longest = all.longest_from_[bit_of(number[0])];
    longest = std::max(longest, static_cast<uint8_t>(number.size()));
  }
  for (const char c : {'%', '-', '.', '(', ')'}) all.longest_from_[bit_of(c)] = kMaxNumberSize;
  for (const std::string_view uri : uris) {
    const char first = uri[uri.find(':') + 1];
    all.uri_starts_[bit_of(first)] = all.uri_starts_[bit_of('%')] = true;
    if (sip::is_letter(first)) all.uri_starts_[bit_of(first) ^ 0x20] = true;  // it may be a host
  }
  return all;
}

bool Identifiers::match(std::string_view request_uri, size_t reader, Dialled& dialled) const {
  dialled.number = dialled.uri = Dialled::kNone;
  dialled.everywhere = nullptr;
  std::string_view text = request_uri;
  const sip::Scheme scheme = sip::take_scheme(text);
  if (scheme == sip::Scheme::kOther || text.empty()) return false;
  if (scheme == sip::Scheme::kUrn) {
    dialled.everywhere = &dialled.urn;
    return (sip::starts_with_keyword(text, "service:") &&
            match_service(sip::after(text, 8), reader, dialled.urn.service)) ||
           match_disguised_urn(request_uri, reader, dialled);
  }
  if ((sip::lower(text[0]) == 'u' || text[0] == '%') && match_disguised_urn(text, reader, dialled))
      [[unlikely]] {
    return true;
  }
  const size_t first = bit_of(text[0]);
  bool listed = false;
  if (uri_starts_[first] && scheme != sip::Scheme::kTel) {
    dialled.uri = match_uri(request_uri, reader);
    listed = dialled.uri != Dialled::kNone;
  }
  if (longest_from_[first] == 0) return listed;
  dialled.number = match_number(text, scheme, reader);
  return listed || dialled.number != Dialled::kNone;
}

/// Plain digits, as nearly all phones send them, are scanned where they are.
uint32_t Identifiers::match_number(std::string_view text, sip::Scheme scheme, size_t reader) const {
  const size_t digits = sip::first_mark(~sip::mark<sip::kDigits>(text));
  if (digits > longest_from_[bit_of(text[0])]) return Dialled::kNone;
  // No branch depends on the scheme, or on what ends the number.
  const uint64_t users = sip::mark<'@'>(text) | (scheme == sip::Scheme::kTel ? 1 : 0);
  const uint64_t ends = sip::mark<'@', ';'>(text) | uint64_t{1}
                                                        << std::min<size_t>(text.size(), 63);
  if (users == 0 || sip::first_mark(ends) != digits) [[unlikely]] {
    return match_any_number(text, scheme, reader);
  }
  return numbers_.find(sip::slice(text, 0, digits), reader).value_or(Dialled::kNone);
}

uint32_t Identifiers::match_any_number(std::string_view text, sip::Scheme scheme,
                                       size_t reader) const {
  std::array<char, kMaxNumberSize> key;
  size_t size = 0;
  size_t at = 0;
  // A colon starts a password, and phones put `;phone-context` inside the user part.
  while (at < text.size() && text[at] != '@' && text[at] != ':') {
    const char c = sip::take_unescaped(text, at);
    if (c == ';') break;
    if (sip::is_visual_separator(c)) continue;
    if (size == longest_number_) return Dialled::kNone;
    key[size++] = c;
  }
  // Without an `@`, what was read is a host.
  if (scheme != sip::Scheme::kTel && sip::find_any<'@'>(text, at) == text.size()) {
    return Dialled::kNone;
  }
  return numbers_.find({key.data(), size}, reader).value_or(Dialled::kNone);
}

uint32_t Identifiers::match_uri(std::string_view uri, size_t reader) const {
  std::array<char, kMaxUriSize> buffer;
  const std::string_view key = sip::canonical_uri(uri, buffer);
  const std::optional<uint32_t> found = key.empty() ? std::nullopt : uris_.find(key, reader);
  return found ? number_count_ + *found : Dialled::kNone;
}

/// `text` may be a whole URN that is misspelt or escaped, or the user part of a SIP URI: phones in
/// the field send all of these.
bool Identifiers::match_disguised_urn(std::string_view text, size_t reader,
                                      Dialled& dialled) const {
  text = sip::before_any<'@', ';', '?'>(text);
  size_t size = 0;
  size_t at = 0;
  while (at < text.size() && size < dialled.unescaped.size())
    dialled.unescaped[size++] = sip::take_unescaped(text, at);
  std::string_view urn(dialled.unescaped.data(), size);
  if (at < text.size()) urn = urn.substr(0, urn.rfind('.'));  // no label is kept in part
  if (!sip::starts_with_keyword(urn, "urn:service")) return false;
  urn = sip::after(urn, sip::starts_with_keyword(urn, "urn:services") ? 12 : 11);
  // A further colon starts a password.
  if (!(urn.starts_with(':') || urn.starts_with('.')) ||
      !match_service(sip::before_any<':'>(sip::after(urn, 1)), reader, dialled.urn.service)) {
    return false;
  }
  dialled.everywhere = &dialled.urn;
  return true;
}

bool Identifiers::match_service(std::string_view text, size_t reader, ServiceUrn& service) const {
  text = sip::before_any<';', '@', '?'>(text);
  if (!urns_.find(sip::before_any<'.'>(text), reader)) return false;
  service = ServiceUrn::well_formed_part(text);
  return true;
}

}  // namespace sosgate

#include "sosgate/emergency/identifiers.h"

#include <array>

#include "sosgate/base/status.h"

namespace sosgate {
namespace {

size_t bit_of(char c) { return static_cast<uint8_t>(c); }

std::vector<std::string> keys_of(std::vector<std::string> identifiers) {
  for (std::string& identifier : identifiers) identifier += Matcher::kEnd;
  return identifiers;
}

}  // namespace

absl::StatusOr<Identifiers> Identifiers::compile(const std::vector<std::string>& numbers,
                                                 const std::vector<std::string>& uris,
                                                 size_t readers) {
  Identifiers all;
  SOSGATE_ASSIGN(all.numbers_, Matcher::compile(keys_of(numbers), readers));
  SOSGATE_ASSIGN(all.uris_, Matcher::compile(keys_of(uris), readers));
  SOSGATE_ASSIGN(all.urns_, Matcher::compile(keys_of({"sos"}), readers));
  all.number_count_ = static_cast<uint32_t>(numbers.size());
  for (const std::string& number : numbers) {
    all.longest_number_ = std::max(all.longest_number_, number.size());
    all.number_starts_[bit_of(number[0])] = true;
  }
  for (const char c : {'%', '-', '.', '(', ')'}) all.number_starts_[bit_of(c)] = true;
  for (const std::string& uri : uris) {
    const char first = uri[uri.find(':') + 1];
    all.uri_starts_[bit_of(first)] = all.uri_starts_[bit_of('%')] = true;
    if (sip::is_letter(first)) all.uri_starts_[bit_of(first) ^ 0x20] = true;  // it may be a host
  }
  return all;
}

Dialled Identifiers::match(std::string_view request_uri, size_t reader) const {
  Dialled dialled;
  std::string_view text = request_uri;
  const sip::Scheme scheme = sip::take_scheme(text);
  if (scheme == sip::Scheme::kOther || text.empty()) return dialled;
  if (scheme == sip::Scheme::kUrn) {
    dialled.urn = match_urn(text, reader);
    return dialled;
  }
  if (number_starts_[bit_of(text[0])]) dialled.number = match_number(text, scheme, reader);
  if (scheme != sip::Scheme::kTel && uri_starts_[bit_of(text[0])]) {
    dialled.uri = match_uri(request_uri, reader);
  }
  return dialled;
}

uint32_t Identifiers::match_number(std::string_view text, sip::Scheme scheme, size_t reader) const {
  std::array<char, kMaxNumberSize + 1> key;
  size_t size = 0;
  size_t at = 0;
  // A colon starts a password, and phones put `;phone-context` inside the user part.
  while (at < text.size() && text[at] != '@' && text[at] != ':') {
    const char c = sip::take_unescaped(text, at);
    if (c == ';') break;
    if (is_visual_separator(c)) continue;
    if (size == longest_number_) return Dialled::kNone;
    key[size++] = c;
  }
  // Without an `@`, what was read is a host.
  if (scheme != sip::Scheme::kTel && sip::find_any<'@'>(text, at) == text.size()) {
    return Dialled::kNone;
  }
  key[size++] = Matcher::kEnd;
  return numbers_.find({key.data(), size}, reader).value_or(Dialled::kNone);
}

uint32_t Identifiers::match_uri(std::string_view uri, size_t reader) const {
  std::array<char, kMaxUriSize + 1> key;
  const size_t size = sip::Uri::parse(uri).canonical(std::span(key).first(kMaxUriSize)).size();
  key[size] = Matcher::kEnd;
  const std::optional<uint32_t> found = uris_.find({key.data(), size + 1}, reader);
  return found ? number_count_ + *found : Dialled::kNone;
}

std::optional<ServiceUrn> Identifiers::match_urn(std::string_view text, size_t reader) const {
  // `urn:services:` is a misspelling that phones in the field send.
  if (sip::starts_with_keyword(text, "service:")) {
    text.remove_prefix(8);
  } else if (sip::starts_with_keyword(text, "services:")) {
    text.remove_prefix(9);
  } else {
    return std::nullopt;
  }
  std::array<char, 8> key;  // the top-level service, in lower case
  size_t size = 0;
  for (; size < text.size() && size + 1 < key.size(); ++size) {
    const char c = text[size];
    if (c == '.' || c == ';' || c == '@' || c == '?') break;
    key[size] = sip::lower(c);
  }
  key[size++] = Matcher::kEnd;
  if (!urns_.find({key.data(), size}, reader)) return std::nullopt;
  return ServiceUrn::well_formed_part(sip::before_any<';', '@', '?'>(text));
}

}  // namespace sosgate

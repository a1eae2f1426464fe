#include "proxy/header_syntax.h"

#include <absl/strings/str_replace.h>

#include "sosgate/base/status.h"
#include "sosgate/sip/via.h"

namespace sosgate::proxy {
namespace {

bool has_open_quote(std::string_view text) {
  for (size_t at = 0; (at = sip::find_any<'"'>(text, at)) < text.size();) {
    at = sip::end_of_quoted(text, at);
    if (at > text.size()) return true;
  }
  return false;
}

/// Nothing but parameters. Phones do leave a `;` at the end, which harms no one.
bool are_sound_parameters(std::string_view text) {
  sip::Parameters parameters(text);
  if (!parameters.head().empty() || has_open_quote(text)) return false;
  bool was_empty = false;
  for (sip::Parameter each; parameters.next(each); was_empty = each.text.empty()) {
    if (was_empty) return false;
  }
  return parameters.rest().empty();
}

bool is_sound_display_name(std::string_view name) {
  if (name.starts_with('"')) return sip::end_of_quoted(name, 0) == name.size();
  return std::ranges::all_of(name, [](char c) { return sip::is_token(c) || sip::is_blank(c); });
}

std::string_view display_name_in(std::string_view value) {
  const size_t open = sip::find_unquoted<'<'>(value);
  return open == value.size() ? "" : sip::trim(sip::slice(value, 0, open));
}

}  // namespace

std::string token_or_quoted(std::string_view text) {
  std::string word(text);
  if (std::ranges::all_of(word, sip::is_token)) return word;
  return cat('"', absl::StrReplaceAll(word, {{"\\", "\\\\"}, {"\"", "\\\""}}), '"');
}

bool looks_like_uri(std::string_view text) {
  const size_t colon = sip::find_any<':'>(text);
  return colon + 1 < text.size() && sip::is_letter(text[0]) &&
         sip::find_any<' ', '\t', '<', '>', '"'>(text) == text.size();
}

bool is_sound_via(std::string_view field) {
  if (field.ends_with(',')) return false;
  do {
    const std::string_view value = sip::take_value(field);
    if (sip::Via::parse(value).sent_by().host.empty() ||
        !are_sound_parameters(sip::after(value, sip::find_any<';'>(value))))
      return false;
  } while (!field.empty());
  return true;
}

Syntax syntax_of_name_address(std::string_view value) {
  const auto [uri, parameters] = sip::NameAddress::parse(value);
  if (!looks_like_uri(uri) || !are_sound_parameters(parameters)) return Syntax::kBroken;
  const size_t open = sip::find_unquoted<'<'>(value);
  // §20.10: a URI with one of these needs its brackets.
  if (open == value.size())
    return sip::find_any<',', '?'>(uri) == uri.size() ? Syntax::kSound : Syntax::kBroken;
  const size_t close = sip::find_any<'>'>(value, open);
  if (close == value.size()) return Syntax::kBroken;
  const std::string_view name = display_name_in(value);
  if (is_sound_display_name(name))
    return uri.size() == close - open - 1 ? Syntax::kSound : Syntax::kMendable;
  // With a colon it may be a further URI.
  return sip::find_unquoted<':'>(name) == name.size() ? Syntax::kMendable : Syntax::kBroken;
}

std::string mended_name_address(std::string_view value) {
  const auto [uri, parameters] = sip::NameAddress::parse(value);
  std::string name(display_name_in(value));
  if (!is_sound_display_name(name)) name = token_or_quoted(name);
  return cat(name, name.empty() ? "<" : " <", uri, '>', parameters);
}

}  // namespace sosgate::proxy

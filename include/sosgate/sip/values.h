#pragma once

#include <optional>
#include <string_view>

#include "sosgate/sip/text.h"

/// The grammar that header values share: lists, parameters and name-addr (RFC 3261 §25.1).
namespace sosgate::sip {

/// What follows the quoted string that opens at `quote`. One that is left open runs to the end.
[[gnu::noinline]] inline size_t end_of_quoted(std::string_view text, size_t quote) {
  size_t at = find_any<'"', '\\'>(text, quote + 1);
  while (at < text.size() && text[at] == '\\') at = find_any<'"', '\\'>(text, at + 2);
  return at + 1;
}

/// The first of `kWanted` outside quoted strings, else `text.size()`.
template <char... kWanted>
size_t find_unquoted(std::string_view text, size_t from = 0) {
  for (;; from = end_of_quoted(text, from)) {
    from = find_any<'"', kWanted...>(text, from);
    if (from == text.size() || text[from] != '"') return from;
  }
}

/// Removes the first of the comma-separated values from `rest`, and returns it.
inline std::string_view take_value(std::string_view& rest) {
  size_t end = find_unquoted<',', '<'>(rest);
  while (end < rest.size() && rest[end] == '<') {
    end = find_unquoted<',', '<'>(rest, find_any<'>'>(rest, end));
  }
  const std::string_view value = trim(slice(rest, 0, end));
  rest = after(rest, end + 1);
  return value;
}

struct Parameter {
  std::string_view whole;  // from its `;` up to the next
  std::string_view text;   // `name=value`, trimmed

  std::string_view name() const { return trim(before_any<'='>(text)); }
  /// With its quotes; empty if there is none.
  std::string_view value() const { return trim(after(text, find_any<'='>(text) + 1)); }

  /// The value, if it is called `keyword`. This needs no search for the `=`.
  template <size_t kSize>
  [[gnu::always_inline]] std::optional<std::string_view> value_of(
      const char (&keyword)[kSize]) const {
    if (!starts_with_keyword(text, keyword)) return std::nullopt;
    const std::string_view rest = trim_left(slice(text, kSize - 1, text.size()));
    if (rest.empty()) return rest;
    return rest[0] == '=' ? std::optional(trim_left(slice(rest, 1, rest.size()))) : std::nullopt;
  }
};

/// Steps through the `;name=value` parameters of the first value in a comma-separated list, in one
/// pass. What precedes the first `;` is the value's head.
class Parameters {
 public:
  explicit Parameters(std::string_view text) : marks_(text) { advance(); }

  /// Valid until the first `next`.
  std::string_view head() const { return trim(slice(marks_.text(), 0, at_)); }
  /// Once `next` is false: the values that follow, from their comma.
  std::string_view rest() const { return after(marks_.text(), at_); }

  bool next(Parameter& parameter) {
    const std::string_view text = marks_.text();
    if (at_ == text.size() || text[at_] == ',') return false;
    const size_t begin = at_;
    advance();
    parameter = {slice(text, begin, at_), trim(slice(text, begin + 1, at_))};
    return true;
  }

 private:
  /// Moves to the next `;` or `,`.
  void advance() {
    const std::string_view text = marks_.text();
    while ((at_ = marks_.next()) < text.size() && text[at_] == '"') [[unlikely]] {
        marks_.resume_at(end_of_quoted(text, at_));
      }
  }

  Marks<';', ',', '"'> marks_;
  size_t at_ = 0;
};

/// The value of the first parameter called `keyword`.
template <size_t kSize>
std::optional<std::string_view> find_parameter(std::string_view text,
                                               const char (&keyword)[kSize]) {
  Parameters parameters(text);
  for (Parameter parameter; parameters.next(parameter);) {
    if (const auto value = parameter.value_of(keyword)) return value;
  }
  return std::nullopt;
}

/// One value of From, To, Contact, Path and their like.
struct NameAddress {
  std::string_view uri;
  std::string_view parameters;  // the header's, not the URI's

  static NameAddress parse(std::string_view value) {
    const size_t open = find_unquoted<'<'>(value);
    if (open == value.size()) {
      // RFC 3261 §20.10: without brackets, the parameters belong to the header.
      const size_t end = find_any<';'>(value);
      return {trim(slice(value, 0, end)), after(value, end)};
    }
    const size_t close = find_any<'>'>(value, open);
    return {trim(slice(value, open + 1, close)), after(value, close + 1)};
  }

  /// Of a Contact, with its quotes (RFC 5626 §4.1). Empty if it has none.
  std::string_view instance() const {
    return find_parameter(parameters, "+sip.instance").value_or("");
  }
};

[[gnu::noinline]] inline std::string_view first_uri_of_any(std::string_view field) {
  return specialised([&] { return NameAddress::parse(take_value(field)).uri; });
}

/// The URI of a field's first value.
inline std::string_view first_uri(std::string_view field) {
  if (field.starts_with('<')) [[likely]] {
    return trim(before_any<'>'>(slice(field, 1, field.size())));
  }
  return first_uri_of_any(field);
}

/// The tag of a From or To value.
inline std::optional<std::string_view> tag_of(std::string_view value) {
  if (value.ends_with('>')) [[likely]] {
    return std::nullopt;
  }
  return find_parameter(NameAddress::parse(value).parameters, "tag");
}

}  // namespace sosgate::sip

#pragma once

#include <optional>
#include <string_view>

#include "sosgate/sip/text.h"

/// The grammar that header values share: lists, parameters and name-addr (RFC 3261 §25.1).
namespace sosgate::sip {

/// The first of `kWanted` outside quoted strings, else `text.size()`. An open quote runs to the end.
template <char... kWanted>
size_t find_unquoted(std::string_view text, size_t from = 0) {
  for (;; ++from) {
    from = find_any<'"', kWanted...>(text, from);
    if (from == text.size() || text[from] != '"') return from;
    for (from = find_any<'"', '\\'>(text, from + 1); from < text.size() && text[from] == '\\';) {
      from = find_any<'"', '\\'>(text, from + 2);
    }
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
  std::string_view name;
  std::string_view value;  // with its quotes; empty if there is none
  std::string_view whole;  // from its `;` up to the next
};

/// Steps through the `;name=value` parameters of one value. What precedes the first `;` is its head.
class Parameters {
 public:
  explicit Parameters(std::string_view text) : text_(text), at_(find_unquoted<';'>(text)) {}

  /// Valid until the first `next`.
  std::string_view head() const { return trim(slice(text_, 0, at_)); }

  bool next(Parameter& parameter) {
    if (at_ >= text_.size()) return false;
    const size_t begin = at_;
    const size_t equals = find_any<'=', ';'>(text_, begin + 1);
    const bool has_value = equals < text_.size() && text_[equals] == '=';
    at_ = has_value ? find_unquoted<';'>(text_, equals + 1) : equals;
    parameter = {trim(slice(text_, begin + 1, equals)),
                 trim(slice(text_, has_value ? equals + 1 : at_, at_)), slice(text_, begin, at_)};
    return true;
  }

 private:
  std::string_view text_;
  size_t at_;
};

/// The value of the first parameter called `keyword`.
template <size_t kSize>
std::optional<std::string_view> find_parameter(std::string_view text, const char (&keyword)[kSize]) {
  Parameters parameters(text);
  for (Parameter parameter; parameters.next(parameter);) {
    if (is_keyword(parameter.name, keyword)) return parameter.value;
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

  std::optional<std::string_view> tag() const { return find_parameter(parameters, "tag"); }
};

}  // namespace sosgate::sip

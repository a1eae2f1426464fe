#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "sosgate/base/bytes.h"
#include "sosgate/base/decimal.h"
#include "sosgate/sip/marks.h"

/// Lexical helpers. None allocates, throws, or depends on a byte outside the view that it is given.
namespace sosgate::sip {

constexpr bool is_capital(char c) { return c >= 'A' && c <= 'Z'; }
constexpr char lower(char c) { return is_capital(c) ? static_cast<char>(c | 0x20) : c; }
constexpr bool is_letter(char c) { return lower(c) >= 'a' && lower(c) <= 'z'; }
constexpr bool is_alphanumeric(char c) { return is_digit(c) || is_letter(c); }
constexpr bool is_blank(char c) { return c == ' ' || c == '\t'; }

/// Line ends count, because a header value may be folded (RFC 3261 §7.3.1).
constexpr bool is_space(char c) {
  return static_cast<uint8_t>(c) <= ' ' && (is_blank(c) || c == '\r' || c == '\n');
}

/// RFC 3261 §25.1.
constexpr bool is_token(char c) {
  return is_alphanumeric(c) || std::string_view("-.!%*_+`'~").find(c) != std::string_view::npos;
}

constexpr int hex_value(char c) {
  if (is_digit(c)) return c - '0';
  return lower(c) >= 'a' && lower(c) <= 'f' ? lower(c) - 'a' + 10 : -1;
}

/// `text[from, to)`, where `from <= to <= text.size()`.
constexpr std::string_view slice(std::string_view text, size_t from, size_t to) {
  return {text.data() + from, to - from};
}

/// What follows the first `count` characters; empty if there are no more.
constexpr std::string_view after(std::string_view text, size_t count) {
  return slice(text, std::min(count, text.size()), text.size());
}

namespace detail {

[[gnu::noinline]] constexpr std::string_view trim_left(std::string_view text) {
  while (!text.empty() && is_space(text.front())) text.remove_prefix(1);
  return text;
}

[[gnu::noinline]] constexpr std::string_view trim_right(std::string_view text) {
  while (!text.empty() && is_space(text.back())) text.remove_suffix(1);
  return text;
}

}  // namespace detail

constexpr std::string_view trim_left(std::string_view text) {
  if (text.empty() || text.front() > ' ') [[likely]] {
    return text;
  }
  return detail::trim_left(text);
}

constexpr std::string_view trim_right(std::string_view text) {
  if (text.empty() || text.back() > ' ') [[likely]] {
    return text;
  }
  return detail::trim_right(text);
}

constexpr std::string_view trim(std::string_view text) { return trim_right(trim_left(text)); }

constexpr std::string_view unquote(std::string_view text) {
  if (text.size() < 2 || text.front() != '"' || text.back() != '"') return text;
  return slice(text, 1, text.size() - 1);
}

constexpr bool all_digits(std::string_view text) {
  return !text.empty() && std::all_of(text.begin(), text.end(), is_digit);
}

constexpr bool starts_in_any_case(std::string_view text, std::string_view prefix) {
  return text.size() >= prefix.size() &&
         std::equal(prefix.begin(), prefix.end(), text.begin(),
                    [](char a, char b) { return lower(a) == lower(b); });
}

constexpr bool equal_in_any_case(std::string_view a, std::string_view b) {
  return a.size() == b.size() && starts_in_any_case(a, b);
}

/// It allocates, unlike the rest.
inline std::string in_lower_case(std::string_view text) {
  std::string lowered(text);
  std::transform(lowered.begin(), lowered.end(), lowered.begin(), sip::lower);
  return lowered;
}

namespace detail {

/// Non-zero where `text` differs from `keyword`. Among a keyword's characters only the letters have
/// bit 6 set, which tells where bit 5, the case, is to be ignored.
template <typename Word>
[[gnu::always_inline]] inline uint64_t differ(const char* text, const char* keyword) {
  const auto wanted = uint64_t{load<Word>(keyword)};
  return (load<Word>(text) | (wanted & 0x4040404040404040) >> 1) ^ wanted;
}

}  // namespace detail

/// Whether `text` starts with `keyword` in any case. A keyword is a literal of lower-case letters,
/// digits and `-+./:;=`, and is compared a word at a time.
template <size_t kSize>
[[gnu::always_inline]] inline bool starts_with_keyword(std::string_view text,
                                                       const char (&keyword)[kSize]) {
  constexpr size_t kLength = kSize - 1;
  using Word =
      std::conditional_t<kLength >= 8, uint64_t,
                         std::conditional_t<kLength >= 4, uint32_t,
                                            std::conditional_t<kLength >= 2, uint16_t, uint8_t>>>;
  constexpr size_t kLast = kLength - sizeof(Word);
  if (text.size() < kLength) return false;
  uint64_t difference = detail::differ<Word>(text.data() + kLast, keyword + kLast);
  for (size_t at = 0; at + sizeof(Word) < kLength; at += sizeof(Word)) {
    difference |= detail::differ<Word>(text.data() + at, keyword + at);
  }
  return difference == 0;
}

template <size_t kSize>
[[gnu::always_inline]] inline bool is_keyword(std::string_view text, const char (&keyword)[kSize]) {
  return text.size() == kSize - 1 && starts_with_keyword(text, keyword);
}

/// In this case only. Unlike `starts_with`, it never becomes a call.
template <size_t kSize>
[[gnu::always_inline]] inline bool starts_with_literal(std::string_view text,
                                                       const char (&literal)[kSize]) {
  return text.size() >= kSize - 1 && std::memcmp(text.data(), literal, kSize - 1) == 0;
}

/// `text` up to the first of `kWanted`.
template <char... kWanted>
std::string_view before_any(std::string_view text) {
  return slice(text, 0, find_any<kWanted...>(text));
}

/// Removes the first line from `rest`, and returns it without its line end.
inline std::string_view take_line(std::string_view& rest) {
  std::string_view line = before_any<'\n'>(rest);
  rest = after(rest, line.size() + 1);
  if (line.ends_with('\r')) line.remove_suffix(1);
  return line;
}

}  // namespace sosgate::sip

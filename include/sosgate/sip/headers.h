#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "sosgate/sip/line_scan.h"
#include "sosgate/sip/text.h"
#include "sosgate/sip/values.h"

namespace sosgate::sip {

/// A header's name in lower case, and its compact form (RFC 3261 §7.3.3) if it has one.
template <size_t kSize>
struct Header {
  char name[kSize];  // NOLINT(modernize-avoid-c-arrays): a template argument, and a keyword
  char compact = 0;
};

template <size_t kSize>
Header(const char (&)[kSize], char = 0) -> Header<kSize>;

inline constexpr Header kVia{"via", 'v'};
inline constexpr Header kFrom{"from", 'f'};
inline constexpr Header kTo{"to", 't'};
inline constexpr Header kCallId{"call-id", 'i'};
inline constexpr Header kCSeq{"cseq"};
inline constexpr Header kAccept{"accept"};
inline constexpr Header kAcceptContact{"accept-contact", 'a'};
inline constexpr Header kAccessNetworkInfo{"p-access-network-info"};
inline constexpr Header kCellularNetworkInfo{"cellular-network-info"};
inline constexpr Header kContact{"contact", 'm'};
inline constexpr Header kContentType{"content-type", 'c'};
inline constexpr Header kExpires{"expires"};
inline constexpr Header kPath{"path"};
inline constexpr Header kAssociatedUri{"p-associated-uri"};
inline constexpr Header kPreferredIdentity{"p-preferred-identity"};

/// Where the value starts if `line` is a field of `kHeader`, else 0.
template <const auto& kHeader>
[[gnu::always_inline]] inline size_t value_offset(std::string_view line) {
  size_t colon = sizeof kHeader.name - 1;
  if (!starts_with_keyword(line, kHeader.name)) {
    if (kHeader.compact == 0 || line.empty() || lower(line[0]) != kHeader.compact) return 0;
    colon = 1;
  }
  for (; colon < line.size(); ++colon) {
    if (line[colon] == ':') [[likely]] {
      return colon + 1;
    }
    if (!is_blank(line[colon])) break;
  }
  return 0;
}

/// An index of a message's header lines: where each ends, and a chain through those that start with
/// the same letter. A name is read only when someone asks for a header with its initial. The index
/// has room for any message, 128 kB, of which a usual one touches three cache lines.
class Headers {
 public:
  /// `text` starts after the start line and runs to the end of the message.
  void parse(std::string_view text);

  /// After `parse`: calls `visit(value)` for each such field, in order, until it returns false.
  template <const auto& kHeader, typename Visit>
  [[gnu::always_inline]] void find(Visit visit) const {
    size_t line = first_with_[kHeader.name[0] & 31];
    // Where the compact form has another initial, two chains are merged.
    constexpr bool kTwoChains = kHeader.compact != 0 && kHeader.compact != kHeader.name[0];
    size_t other = kTwoChains ? first_with_[kHeader.compact & 31] : kNoLine;
    for (;; line = next_[line]) {
      if (kTwoChains && other < line) std::swap(line, other);
      if (line == kNoLine) return;
      const size_t start = start_of(line);
      const size_t offset = value_offset<kHeader>(slice(text_, start, ends_[line]));
      if (offset != 0 && !visit(value_of(line, start + offset))) return;
    }
  }

  /// The value of the first such field, trimmed; empty if there is none.
  template <const auto& kHeader>
  [[gnu::always_inline]] std::string_view first() const {
    std::string_view found;
    find<kHeader>([&](std::string_view value) { return found = value, false; });
    return found;
  }

  template <const auto& kHeader>
  bool has() const {
    return first<kHeader>().data() != nullptr;
  }

  template <const auto& kHeader, typename Visit>
  void for_fields(Visit visit) const {
    find<kHeader>([&](std::string_view value) { return visit(value), true; });
  }

  /// Calls `visit(value)` for each comma-separated value of each such field, in order.
  template <const auto& kHeader, typename Visit>
  void for_values(Visit visit) const {
    for_fields<kHeader>([&](std::string_view rest) {
      while (!rest.empty()) {
        if (const std::string_view value = take_value(rest); !value.empty()) visit(value);
      }
    });
  }

  /// False if no field continues on another line.
  bool folded() const { return folded_; }
  /// All that follows the empty line, whatever Content-Length claims.
  std::string_view body() const { return after(text_, body_); }

 private:
  static constexpr uint16_t kNoLine = UINT16_MAX;

  /// Lines count from 1. The one before the first ends at -1.
  size_t start_of(size_t line) const { return static_cast<uint16_t>(ends_[line - 1] + 1); }

  [[gnu::always_inline]] std::string_view value_of(size_t line, size_t start) const {
    while (folded_ && line < lines_ && is_blank(text_[ends_[line] + size_t{1}])) ++line;
    // The usual CR and space go without a branch. The name and its colon precede the value.
    const size_t end = ends_[line] - static_cast<size_t>(text_[ends_[line] - size_t{1}] == '\r');
    return trim(slice(text_, start + static_cast<size_t>(start < end && text_[start] == ' '), end));
  }

  std::string_view text_;
  size_t lines_ = 0;
  size_t body_ = 0;
  bool folded_ = false;
  alignas(64) std::array<uint16_t, 32> first_with_;  // by the low bits of the initial
  std::array<uint16_t, kMaxLines + 64> ends_;        // the vector kernels write whole registers
  std::array<uint16_t, kMaxLines + 1> next_;
};

/// A CSeq value.
struct Sequence {
  uint32_t number = 0;
  std::string_view method;

  static Sequence parse(std::string_view value) {
    size_t end = 0;
    uint32_t number = 0;
    for (; end < value.size() && is_digit(value[end]); ++end) {
      number = number * 10 + static_cast<uint32_t>(value[end] - '0');
    }
    return {number, trim_left(after(value, end))};
  }
};

}  // namespace sosgate::sip

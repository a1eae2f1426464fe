#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "sosgate/sip/line_scan.h"
#include "sosgate/sip/text.h"
#include "sosgate/sip/values.h"

namespace sosgate::sip {

/// The bits that count of a name's first eight characters. Bit 5 is the case; bit 6 tells long
/// names from short ones.
inline constexpr uint64_t kNameKeyBits = 0x5f5f1f1f1f1f1f1f;

/// Letters and `-` have one of these bits. Blanks, `:` and the line feed have none.
inline constexpr char kInName = 0x44;

/// A hash of the name that `line` starts with. It tells the usual headers apart.
constexpr uint8_t name_key(std::string_view line) {
  uint64_t sum = 0;
  for (size_t at = 0; at < std::min<size_t>(line.size(), 8) && (line[at] & kInName) != 0; ++at) {
    sum += static_cast<uint8_t>(line[at]) & kNameKeyBits >> 8 * at;
  }
  return static_cast<uint8_t>(std::min<uint64_t>(sum, UINT8_MAX));
}

/// A header's name, and its compact form (RFC 3261 §7.3.3) if it has one.
template <size_t kSize>
struct Header {
  constexpr explicit Header(const char (&spelling)[kSize], char letter = 0)
      : compact(letter),
        key(static_cast<char>(name_key(spelling))),
        compact_key(static_cast<char>(name_key({&letter, 1}))) {
    std::transform(spelling, spelling + kSize, name, lower);
    std::copy_n(": ", 2, std::copy_n(spelling, kSize - 1, usual));
  }

  char name[kSize]{};       // in lower case
  char usual[kSize + 2]{};  // how nearly every such field starts
  char compact;
  char key;
  char compact_key;
};

inline constexpr Header kVia{"Via", 'v'};
inline constexpr Header kFrom{"From", 'f'};
inline constexpr Header kTo{"To", 't'};
inline constexpr Header kCallId{"Call-ID", 'i'};
inline constexpr Header kCSeq{"CSeq"};
inline constexpr Header kAccept{"Accept"};
inline constexpr Header kAcceptContact{"Accept-Contact", 'a'};
inline constexpr Header kAccessNetworkInfo{"P-Access-Network-Info"};
inline constexpr Header kCellularNetworkInfo{"Cellular-Network-Info"};
inline constexpr Header kPrivateCellularNetworkInfo{"P-Cellular-Network-Info"};
inline constexpr Header kLastAccessNetworkInfo{"P-Last-Access-Network-Info"};
inline constexpr Header kContact{"Contact", 'm'};
inline constexpr Header kContentType{"Content-Type", 'c'};
inline constexpr Header kExpires{"Expires"};
inline constexpr Header kPath{"Path"};
inline constexpr Header kAssociatedUri{"P-Associated-URI"};
inline constexpr Header kAssertedIdentity{"P-Asserted-Identity"};
inline constexpr Header kPreferredIdentity{"P-Preferred-Identity"};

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

/// An index of a message's header lines: where each starts, and the key of its name. One vector
/// comparison finds a header among 64 lines, so their order costs no branch. The index has room for
/// any message, 96 kB, of which a usual one touches four cache lines.
class Headers {
 public:
  /// `text` starts after the start line and runs to the end of the message.
  [[gnu::noinline]] void parse(std::string_view text);
  /// The same, for a caller that is `specialised` itself.
  void index(std::string_view text);

  /// After `parse`: calls `visit(value)` for each such field, in order, until it returns false.
  template <const auto& kHeader, typename Visit>
  void find(Visit visit) const {
    for (size_t group = 0; group < lines_.count; group += kGroupSize) {
      for (uint64_t lines = candidates<kHeader>(group); lines != 0; lines &= lines - 1) {
        const size_t line = group + first_mark(lines);
        std::string_view value;
        if (folded() || !read_usual<kHeader>(line, value)) value = read_any<kHeader>(line);
        if (value.data() != nullptr && !visit(value)) return;
      }
    }
  }

  /// The value of the first such field, trimmed; empty if there is none.
  template <const auto& kHeader>
  std::string_view first() const {
    const uint64_t lines = candidates<kHeader>(0) & plain_lines_;
    std::string_view value;
    if (lines != 0 && read_usual<kHeader>(first_mark(lines), value)) [[likely]] {
      return value;
    }
    return lines == 0 && plain_lines_ != 0 ? std::string_view() : first_of_any<kHeader>();
  }

  /// False if there is one such field at most.
  template <const auto& kHeader>
  bool may_repeat() const {
    const uint64_t lines = candidates<kHeader>(0);
    return ((lines & (lines - 1)) | ~plain_lines_) != 0;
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
  bool folded() const { return lines_.folded; }
  /// The header lines, with the empty one.
  std::string_view text() const { return slice(text_, 0, lines_.body); }
  /// The empty line is there, so they are not cut short.
  bool are_whole() const { return text().ends_with("\n\r\n") || text().ends_with("\n\n"); }
  /// All that follows the empty line, whatever Content-Length claims.
  std::string_view body() const { return slice(text_, lines_.body, text_.size()); }

 private:
  static constexpr size_t kGroupSize = kBlockSize;

  void write_keys();

  /// Without its line feed.
  std::string_view line_at(size_t index) const {
    return slice(text_, starts_[index], starts_[index + 1] - size_t{1});
  }

  template <const auto& kHeader>
  uint64_t candidates(size_t group) const {
    // Most messages have so few lines that narrower registers need look at only half of a group.
    if (kernel_simd() != Simd::kAvx512 && lines_.count <= kGroupSize / 2) {
      return kHeader.compact == 0 ? mark_32<kHeader.key>(keys_.data())
                                  : mark_32<kHeader.key, kHeader.compact_key>(keys_.data());
    }
    return kHeader.compact == 0 ? mark_block<kHeader.key>(&keys_[group])
                                : mark_block<kHeader.key, kHeader.compact_key>(&keys_[group]);
  }

  /// For a line that is the name, a colon, one space, the value and CRLF.
  template <const auto& kHeader>
  bool read_usual(size_t index, std::string_view& value) const {
    const std::string_view line = line_at(index);
    const auto read_from = [&](size_t start) {
      value = slice(line, start, line.size() - 1);
      // The last two bytes are a visible character and CR.
      return line[start] > ' ' && load<uint16_t>(&line[line.size() - 2]) - 0x0d21U < 0x5f;
    };
    constexpr size_t kLong = sizeof kHeader.usual - 1;
    if (line.size() > kLong && starts_with_literal(line, kHeader.usual)) [[likely]] {
      return read_from(kLong);
    }
    return kHeader.compact != 0 && line.size() > 3 && line[0] == kHeader.compact &&
           line[1] == ':' && read_from(line[2] == ' ' ? 3 : 2);
  }

  /// Null if the line is no such field.
  template <const auto& kHeader>
  [[gnu::noinline]] std::string_view read_any(size_t index) const {
    const size_t offset = value_offset<kHeader>(line_at(index));
    if (offset == 0) return {};
    size_t next = index + 1;
    while (folded() && next < lines_.count && is_blank(text_[starts_[next]])) ++next;
    return trim(slice(text_, starts_[index] + offset, starts_[next] - size_t{1}));
  }

  template <const auto& kHeader>
  [[gnu::noinline]] std::string_view first_of_any() const {
    std::string_view found;
    find<kHeader>([&](std::string_view value) { return found = value, false; });
    return found;
  }

  std::string_view text_;
  Lines lines_;
  uint64_t plain_lines_ = 0;  // all bits if the lines are one group and none is folded, else none
  // The vector code writes whole registers, which is slow across the end of a page.
  alignas(128) std::array<char, kMaxLines + kGroupSize> keys_;
  alignas(256) std::array<uint16_t, kMaxLines + 64> starts_;
};

/// A CSeq value.
struct Sequence {
  uint32_t number = 0;
  std::string_view method;

  /// With no branch on how many digits there are, up to seven.
  static Sequence parse(std::string_view value) {
    constexpr uint64_t kEach = 0x0101010101010101;
    const uint64_t word = value.size() >= 8 ? load<uint64_t>(value.data()) ^ '0' * kEach : 0;
    const size_t end = first_mark((word | (word + 6 * kEach)) & 0xf0 * kEach) / 8;
    if (end % 8 == 0) [[unlikely]] {
      return parse_any(value);
    }
    // Neighbouring digits are joined, then pairs of them, then fours.
    uint64_t number = word << 8 * (8 - end);
    number = (number * (10 << 8 | 1) >> 8) & 0x00ff00ff00ff00ff;
    number = (number * (100 << 16 | 1) >> 16) & 0x0000ffff0000ffff;
    number = number * (uint64_t{10000} << 32 | 1) >> 32;
    const size_t method = end + (value[end] == ' ' ? 1 : 0);
    return {static_cast<uint32_t>(number), trim_left(slice(value, method, value.size()))};
  }

  [[gnu::noinline]] static Sequence parse_any(std::string_view value) {
    size_t end = 0;
    uint32_t number = 0;
    for (; end < value.size() && is_digit(value[end]); ++end) {
      number = number * 10 + static_cast<uint32_t>(value[end] - '0');
    }
    return {number, trim_left(after(value, end))};
  }
};

}  // namespace sosgate::sip

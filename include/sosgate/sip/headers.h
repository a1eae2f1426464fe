#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "sosgate/sip/text.h"
#include "sosgate/sip/values.h"

namespace sosgate::sip {

/// The headers that sosgate reads.
enum class Header : uint8_t {
  kVia,
  kFrom,
  kTo,
  kCallId,
  kCSeq,
  kAccept,
  kAcceptContact,
  kAccessNetworkInfo,
  kCellularNetworkInfo,
  kContact,
  kContentType,
  kExpires,
  kPath,
  kAssociatedUri,
  kPreferredIdentity,
  kOther,
};

/// An index of a message's header fields, as views into it. It keeps the first field of each kind
/// and where the last one ends, so any number of fields fits in a fixed size.
class Headers {
 public:
  /// `text` starts after the start line and runs to the end of the message.
  void parse(std::string_view text);

  bool has(Header header) const { return (present_ & bit(header)) != 0; }
  /// The value of the first such field, trimmed; empty if there is none.
  std::string_view first(Header header) const {
    if (!has(header)) return {};
    const Fields& fields = fields_[static_cast<size_t>(header)];
    return trim(slice(text_, fields.value, fields.end));
  }

  /// Calls `visit(value)` for each field after the first, in order.
  template <typename Visit>
  void for_later_fields(Header header, Visit visit) const {
    if ((repeated_ & bit(header)) == 0) return;
    const Fields& fields = fields_[static_cast<size_t>(header)];
    for (std::string_view rest = slice(text_, fields.end + 1, fields.last_end); !rest.empty();) {
      if (const Field field = take_field(rest); field.header == header) visit(field.value);
    }
  }

  template <typename Visit>
  void for_fields(Header header, Visit visit) const {
    if (!has(header)) return;
    visit(first(header));
    for_later_fields(header, visit);
  }

  /// Calls `visit(value)` for each comma-separated value of each such field, in order.
  template <typename Visit>
  void for_values(Header header, Visit visit) const {
    for_fields(header, [&](std::string_view rest) {
      while (!rest.empty()) {
        if (const std::string_view value = take_value(rest); !value.empty()) visit(value);
      }
    });
  }

  /// Whether any field continues on another line.
  bool folded() const { return folded_; }
  /// All that follows the empty line, whatever Content-Length claims.
  std::string_view body() const { return after(text_, body_); }

  struct Field {
    Header header;
    std::string_view value;
  };
  /// Removes the first field, with its continuation lines, from `rest`.
  static Field take_field(std::string_view& rest);

 private:
  struct Fields {
    uint32_t value;
    uint32_t end;
    uint32_t last_end;
  };

  static constexpr uint32_t bit(Header header) { return 1U << static_cast<unsigned>(header); }

  std::string_view text_;
  std::array<Fields, static_cast<size_t>(Header::kOther) + 1> fields_{};
  uint32_t present_ = 0;
  uint32_t repeated_ = 0;
  size_t body_ = 0;
  bool folded_ = false;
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

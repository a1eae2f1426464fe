#include "sosgate/sip/headers.h"

#include "sosgate/sip/line_scan.h"

namespace sosgate::sip {
namespace {

struct Name {
  Header header = Header::kOther;
  uint32_t size = 0;  // up to and including the colon
};

/// Whether `line` is a field called `keyword`; if so, sets `name`.
template <size_t kSize>
[[gnu::always_inline]] inline bool is_field(std::string_view line, const char (&keyword)[kSize],
                                            Header header, Name& name) {
  if (!starts_with_keyword(line, keyword)) return false;
  size_t colon = kSize - 1;
  while (colon < line.size() && line[colon] != ':' && is_blank(line[colon])) ++colon;
  if (colon == line.size() || line[colon] != ':') return false;
  name = {header, static_cast<uint32_t>(colon + 1)};
  return true;
}

/// `line` is not empty. The compact forms are those of RFC 3261 §7.3.3 and RFC 3841.
[[gnu::always_inline]] inline Name name_of(std::string_view line) {
  using enum Header;
  Name name;
  const auto is = [&](const auto& keyword, Header header) __attribute__((always_inline)) {
    return is_field(line, keyword, header, name);
  };
  switch (line[0] | 0x20) {
    case 'a':
      is("accept", kAccept) || is("accept-contact", kAcceptContact) || is("a", kAcceptContact);
      break;
    case 'c':
      is("call-id", kCallId) || is("cseq", kCSeq) || is("contact", kContact) ||
          is("content-type", kContentType) || is("cellular-network-info", kCellularNetworkInfo) ||
          is("c", kContentType);
      break;
    case 'e':
      is("expires", kExpires);
      break;
    case 'f':
      is("from", kFrom) || is("f", kFrom);
      break;
    case 'i':
      is("i", kCallId);
      break;
    case 'm':
      is("m", kContact);
      break;
    case 'p':
      is("p-access-network-info", kAccessNetworkInfo) ||
          is("p-preferred-identity", kPreferredIdentity) ||
          is("p-associated-uri", kAssociatedUri) || is("path", kPath);
      break;
    case 't':
      is("to", kTo) || is("t", kTo);
      break;
    case 'v':
      is("via", kVia) || is("v", kVia);
      break;
    default:
      break;
  }
  return name;
}

}  // namespace

void Headers::parse(std::string_view text) {
  text_ = text;
  body_ = text.size();
  folded_ = false;
  uint32_t present = 0;
  uint32_t repeated = 0;
  Header current = Header::kOther;

  LineEnds ends;
  for (uint32_t start = 0; start < body_;) {
    scan_lines(text, start, ends);
    // A message may end without the empty line, and without a line end.
    if (ends.count == 0) ends.at[ends.count++] = static_cast<uint32_t>(text.size());
    for (size_t n = 0; n < ends.count; start = ends.at[n++] + 1) {
      const uint32_t end = ends.at[n];
      const std::string_view line = slice(text, start, end);
      if (line.empty() || line == "\r") {
        body_ = end + 1;
      } else if (is_blank(line[0])) [[unlikely]] {
        folded_ = true;
        Fields& fields = fields_[static_cast<size_t>(current)];
        fields.last_end = end;
        if ((repeated & bit(current)) == 0) fields.end = end;
      } else if (const Name name = name_of(line); (current = name.header) != Header::kOther) {
        Fields& fields = fields_[static_cast<size_t>(current)];
        if ((present & bit(current)) == 0) fields = {start + name.size, end, end};
        fields.last_end = end;
        repeated |= present & bit(current);
        present |= bit(current);
      }
    }
  }
  present_ = present;
  repeated_ = repeated;
}

Headers::Field Headers::take_field(std::string_view& rest) {
  size_t end = find_any<'\n'>(rest);
  const Name name = end == 0 ? Name{} : name_of(slice(rest, 0, end));
  while (end + 1 < rest.size() && is_blank(rest[end + 1])) end = find_any<'\n'>(rest, end + 1);
  const Field field{name.header, trim(slice(rest, name.size, end))};
  rest = after(rest, end + 1);
  return field;
}

}  // namespace sosgate::sip

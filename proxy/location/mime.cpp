#include "proxy/location/mime.h"

#include <absl/strings/str_join.h>

#include "sosgate/sip/values.h"

namespace sosgate::proxy {
namespace {

std::string from_base64(std::string_view text) {
  constexpr std::string_view kDigits =
      "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::string bytes;
  uint32_t bits = 0;
  uint32_t count = 0;
  // A hyphen begins a boundary that was not recognised.
  for (const char c : sip::before_any<'=', '-'>(text)) {
    const size_t digit = kDigits.find(c);
    if (digit == std::string_view::npos) continue;  // RFC 2045 §6.8
    bits = bits << 6 | static_cast<uint32_t>(digit);
    count += 6;
    if (count < 8) continue;
    count -= 8;
    bytes += static_cast<char>(bits >> count);
  }
  return bytes;
}

std::string from_quoted_printable(std::string_view text) {
  std::string bytes;
  while (!text.empty()) {
    if (text.starts_with("=\r\n") || text.starts_with("=\n")) {
      sip::take_line(text);
    } else if (text.size() > 2 && text[0] == '=' && sip::hex_value(text[1]) >= 0 &&
               sip::hex_value(text[2]) >= 0) {
      bytes += static_cast<char>(sip::hex_value(text[1]) * 16 + sip::hex_value(text[2]));
      text.remove_prefix(3);
    } else {
      bytes += text[0];
      text.remove_prefix(1);
    }
  }
  return bytes;
}

/// The fields end at an empty line, or at the first line that is no field.
MimeEntity read_mime_entity(std::string_view text) {
  MimeEntity entity;
  while (!text.empty()) {
    std::string_view rest = text;
    const std::string_view line = sip::take_line(rest);
    if (sip::trim(line).empty()) {
      text = rest;
      break;
    }
    const size_t colon = sip::find_any<':'>(line);
    const std::string_view name = sip::trim(line.substr(0, colon));
    if (colon == line.size() || !std::all_of(name.begin(), name.end(), sip::is_token)) break;
    while (!rest.empty() && sip::is_blank(rest[0])) sip::take_line(rest);
    const std::string_view value =
        sip::trim(sip::slice(text, colon + 1, text.size() - rest.size()));
    if (sip::is_keyword(name, "content-type") || sip::is_keyword(name, "c")) entity.type = value;
    if (sip::is_keyword(name, "content-id")) entity.id = value;
    if (sip::is_keyword(name, "content-transfer-encoding")) entity.transfer_encoding = value;
    if (sip::is_keyword(name, "content-encoding")) entity.content_encoding = value;
    text = rest;
  }
  entity.content = text;
  return entity;
}

class MimeWalk {
 public:
  explicit MimeWalk(Boundaries boundaries) : guessing_(boundaries == Boundaries::kGuessed) {}

  void visit(const MimeEntity& entity, std::vector<std::string_view> ids, size_t depth) {
    if (!entity.id.empty()) ids.push_back(sip::NameAddress::parse(entity.id).uri);
    if (!sip::starts_with_keyword(entity.type, "multipart/")) {
      if (!entity.content.empty()) leaves.push_back({entity, std::move(ids)});
      return;
    }
    if (depth == kMaxMimeDepth) return;
    for (const std::string_view part : split(entity)) visit(read_mime_entity(part), ids, depth + 1);
  }

  std::vector<MimeLeaf> leaves;

 private:
  struct Delimiter {
    size_t at = 0;  // in its line
    bool closes = false;
  };

  std::optional<Delimiter> delimiter_in(std::string_view line, std::string_view boundary,
                                        std::string_view following) const {
    line = sip::trim_right(line);
    if (guessing_ && sip::trim_left(line).starts_with("--") &&
        sip::starts_with_keyword(sip::trim_left(following.substr(0, 16)), "content-")) {
      return Delimiter{};
    }
    for (const bool closes : {false, true}) {
      if (boundary.empty() || (closes && !line.ends_with("--"))) break;
      if (closes) line.remove_suffix(2);
      if (!line.ends_with(boundary)) continue;
      const std::string_view before = line.substr(0, line.size() - boundary.size());
      if (guessing_ ? before.ends_with("--") : before == "--")
        return Delimiter{before.size() - 2, closes};
    }
    return std::nullopt;
  }

  std::vector<std::string_view> split(const MimeEntity& entity) {
    const std::string_view boundary =
        sip::unquote(sip::find_parameter(entity.type, "boundary").value_or(""));
    const std::string_view body = entity.content;
    std::vector<std::string_view> parts;
    std::optional<size_t> begin;
    const auto end_part = [&](size_t end) {
      if (!begin || parts_ == kMaxMimeParts) return;
      ++parts_;
      // The line end before a delimiter belongs to it, which matters to UTF-16.
      std::string_view part = sip::slice(body, *begin, end);
      if (part.ends_with('\n')) part.remove_suffix(part.ends_with("\r\n") ? 2 : 1);
      parts.push_back(part);
    };
    for (std::string_view rest = body; !rest.empty();) {
      const size_t start = body.size() - rest.size();
      const std::string_view line = sip::take_line(rest);
      const std::optional<Delimiter> delimiter = delimiter_in(line, boundary, rest);
      if (!delimiter) continue;
      end_part(start + delimiter->at);
      if (delimiter->closes && !guessing_) return parts;
      begin = body.size() - rest.size();
    }
    end_part(body.size());
    return parts;
  }

  bool guessing_;
  size_t parts_ = 0;
};

}  // namespace

bool MimeLeaf::has_type(std::string_view media_type) const {
  return sip::equal_in_any_case(sip::trim(sip::before_any<';'>(entity.type)), media_type);
}

bool MimeLeaf::has_id(std::string_view id) const {
  return std::any_of(ids.begin(), ids.end(),
                     [&](std::string_view each) { return sip::equal_in_any_case(each, id); });
}

bool MimeLeaf::may_be_pidf() const {
  return entity.type.empty() ||
         sip::in_lower_case(sip::before_any<';'>(entity.type)).find("xml") != std::string::npos;
}

std::string_view MimeLeaf::charset() const {
  return sip::unquote(sip::find_parameter(entity.type, "charset").value_or(""));
}

std::string MimeLeaf::decoded() const {
  if (sip::is_keyword(entity.transfer_encoding, "base64")) return from_base64(entity.content);
  if (sip::is_keyword(entity.transfer_encoding, "quoted-printable"))
    return from_quoted_printable(entity.content);
  return std::string(entity.content);
}

std::vector<MimeLeaf> leaves_of(const MimeEntity& body, Boundaries boundaries) {
  MimeWalk walk(boundaries);
  walk.visit(body, {}, 0);
  return std::move(walk.leaves);
}

MimeBody::MimeBody(const sipstack::Message& message)
    : entity_{message.field("Content-Type"), message.field("Content-ID"),
              message.field("Content-Transfer-Encoding"), message.body,
              message.field("Content-Encoding")} {
  if (entity_.content_encoding.empty()) return;
  inflated_ = inflater_.undo(absl::StrJoin(message.fields("Content-Encoding"), ","), message.body);
  if (inflated_) entity_.content = *inflated_;
  if (inflated_ && inflater_.is_whole()) entity_.content_encoding = {};
}

std::vector<MimeLeaf> MimeBody::leaves(Boundaries boundaries) const {
  return leaves_of({entity_.type, entity_.id, entity_.transfer_encoding, entity_.content},
                   boundaries);
}

std::string MimeBody::decoded(const MimeLeaf& leaf) {
  const std::string content = leaf.decoded();
  return inflater_.undo(leaf.entity.content_encoding, content).value_or(content);
}

}  // namespace sosgate::proxy

#include "sosgate/sip/body.h"

namespace sosgate::sip {
namespace {

constexpr Header kCallInfo{"Call-Info"};

std::string_view media_type(std::string_view content_type) {
  return trim(before_any<';'>(content_type));
}

/// Removes the lines before the next boundary from `rest`, and returns them.
std::string_view take_until_boundary(std::string_view& rest) {
  const std::string_view all = rest;
  while (!rest.empty() && !rest.starts_with("--")) take_line(rest);
  return slice(all, 0, all.size() - rest.size());
}

/// Removes the first header field, with its continuation lines, from `rest`.
std::string_view take_field(std::string_view& rest) {
  const std::string_view all = rest;
  do take_line(rest);
  while (!rest.empty() && is_blank(rest[0]));
  return slice(all, 0, all.size() - rest.size());
}

bool has_pstn_connection(std::string_view sdp) {
  while (!sdp.empty()) {
    const std::string_view line = take_line(sdp);
    if (line.starts_with("c=") &&
        is_keyword(before_any<' ', '\t'>(trim_left(after(line, 2))), "pstn")) {
      return true;
    }
  }
  return false;
}

/// Whether `test` holds for the type of the body, or of one of its parts.
template <typename Test>
bool has_type(const Headers& headers, Test test) {
  if (test(media_type(headers.first<kContentType>()))) return true;
  BodyParts parts(headers.first<kContentType>(), headers.body());
  for (BodyParts::Part part; parts.next(part);) {
    if (test(part.type)) return true;
  }
  return false;
}

}  // namespace

BodyParts::BodyParts(std::string_view content_type, std::string_view body)
    : type_(media_type(content_type)),
      rest_(body),
      multipart_(starts_with_keyword(type_, "multipart/")) {}

bool BodyParts::next(Part& part) {
  if (!multipart_) {
    part = {type_, rest_};
    rest_ = {};
    return !part.content.empty();
  }
  take_until_boundary(rest_);
  take_line(rest_);
  if (rest_.empty()) return false;
  part.type = {};
  while (!rest_.empty() && !rest_.starts_with("--") && rest_[0] != '\r' && rest_[0] != '\n') {
    const std::string_view field = take_field(rest_);
    if (const size_t offset = value_offset<kContentType>(field))
      part.type = media_type(after(field, offset));
  }
  part.content = trim_left(take_until_boundary(rest_));
  return true;
}

bool carries_sms(const Headers& headers) {
  return has_type(headers, [](std::string_view type) {
    return is_keyword(type, "application/vnd.3gpp.sms") ||
           is_keyword(type, "application/vnd.3gpp2.sms");
  });
}

bool acknowledges_ecall_data(const Headers& headers) {
  bool is_named = false;
  headers.for_values<kCallInfo>([&](std::string_view value) {
    const auto purpose = find_parameter(NameAddress::parse(value).parameters, "purpose");
    is_named |= is_keyword(unquote(purpose.value_or("")), "emergencycalldata.control");
  });
  return is_named || has_type(headers, [](std::string_view type) {
           return is_keyword(type, "application/emergencycalldata.control+xml");
         });
}

bool describes_cs_media(const Headers& headers) {
  BodyParts parts(headers.first<kContentType>(), headers.body());
  for (BodyParts::Part part; parts.next(part);) {
    const bool sdp = part.type.empty() ? part.content.starts_with("v=0")
                                       : is_keyword(part.type, "application/sdp");
    if (sdp && has_pstn_connection(part.content)) return true;
  }
  return false;
}

}  // namespace sosgate::sip

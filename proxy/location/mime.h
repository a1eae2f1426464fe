#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace sosgate::proxy {

inline constexpr size_t kMaxMimeParts = 64;
inline constexpr size_t kMaxMimeDepth = 8;

/// A message's body, or a part of it, with the values of its header fields.
struct MimeEntity {
  std::string_view type;
  std::string_view id;
  std::string_view transfer_encoding;
  std::string_view content;
};

/// A part that has no parts. It points into the message.
struct MimeLeaf {
  MimeEntity entity;
  std::vector<std::string_view> ids;  // its own and those around it, without their brackets

  bool has_type(std::string_view media_type) const;
  std::string_view charset() const;
  /// The content, with base64 or quoted-printable undone (RFC 2045 §6).
  std::string decoded() const;
};

enum class Boundaries {
  kDeclared,  // RFC 2046 §5.1.1
  kGuessed,   // also within a line, and any line of `--` that a Content- field follows
};

/// In the order of the body. What lies beyond the limits above is left out.
std::vector<MimeLeaf> leaves_of(const MimeEntity& body, Boundaries boundaries);

}  // namespace sosgate::proxy

#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "proxy/location/inflater.h"
#include "sipstack/message.h"

namespace sosgate::proxy {

inline constexpr size_t kMaxMimeParts = 64;
inline constexpr size_t kMaxMimeDepth = 8;

/// A message's body, or a part of it, with the values of its header fields.
struct MimeEntity {
  std::string_view type;
  std::string_view id;
  std::string_view transfer_encoding;
  std::string_view content;
  std::string_view content_encoding;
};

/// A part that has no parts. It points into the message.
struct MimeLeaf {
  MimeEntity entity;
  std::vector<std::string_view> ids;  // its own and those around it, without their brackets

  bool has_type(std::string_view media_type) const;
  bool has_id(std::string_view id) const;
  /// A part that Geolocation names is read under any label of XML, or none.
  bool may_be_pidf() const;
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

/// A message's body, as it is once its Content-Encoding is undone. It points into the message.
class MimeBody {
 public:
  explicit MimeBody(const sipstack::Message& message);
  MimeBody(const MimeBody&) = delete;
  MimeBody& operator=(const MimeBody&) = delete;

  /// It keeps its `content_encoding` if that could not be wholly undone.
  const MimeEntity& entity() const { return entity_; }
  std::vector<MimeLeaf> leaves(Boundaries boundaries) const;
  /// Also undoes a Content-Encoding of the part's own.
  std::string decoded(const MimeLeaf& leaf);

 private:
  Inflater inflater_;
  std::optional<std::string> inflated_;
  MimeEntity entity_;
};

}  // namespace sosgate::proxy

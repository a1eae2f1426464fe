#pragma once

#include <absl/status/statusor.h>

#include <string>
#include <string_view>
#include <vector>

#include "sosgate/base/origin.h"

namespace sosgate::control {

inline constexpr size_t kMaxXmlDepth = 32;

struct Element {
  struct Attribute {
    std::string name;
    std::string value;
    uint32_t line;
  };

  std::string name;
  std::vector<Attribute> attributes;
  std::vector<Element> children;
  std::string text;  // directly inside it, trimmed
  Origin origin;

  const Attribute* attribute(std::string_view wanted) const;
  /// The name without its namespace prefix.
  std::string_view local_name() const { return std::string_view(name).substr(name.find(':') + 1); }
};

/// Parses UTF-8 with RapidXML, and refuses what that lets through: duplicate attributes, several
/// roots, unknown entities, document types, and nesting beyond `kMaxXmlDepth`.
absl::StatusOr<Element> parse_xml(const std::string& text, const std::string& file);

}  // namespace sosgate::control

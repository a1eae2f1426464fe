#pragma once

#include <absl/status/statusor.h>

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "sosgate/base/origin.h"

namespace sosgate::control {

inline constexpr size_t kMaxXmlDepth = 32;
// For `parse_large_xml` only.
inline constexpr size_t kMaxXmlElements = 2'000'000;
inline constexpr size_t kMaxXmlAttributes = 32;  // of one element

class XmlReader;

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
  /// If set, this only stands for a run of siblings, which `Children` reads from `source`.
  std::shared_ptr<const XmlReader> reader;
  std::string_view source;

  const Attribute* attribute(std::string_view wanted) const;
  /// The name without its namespace prefix.
  std::string_view local_name() const { return std::string_view(name).substr(name.find(':') + 1); }
};

/// Parses UTF-8 with RapidXML, and refuses what that lets through: duplicate attributes, several
/// roots, unknown entities, document types, and nesting beyond `kMaxXmlDepth`.
absl::StatusOr<Element> parse_xml(const std::string& text, const std::string& file);

/// The same in little memory, as a tree would take 50 times the size of its text. All is checked,
/// but the children of a large element are left in `text`, and can only be had through `Children`.
absl::StatusOr<Element> parse_large_xml(const std::string& text, const std::string& file);

/// An element's children in their order. Each lasts until the next is asked for.
class Children {
 public:
  explicit Children(const Element& parent) : parent_(parent) {}

  /// Null after the last.
  const Element* next();

 private:
  const Element& parent_;
  size_t in_parent_ = 0;
  std::vector<Element> run_;
  size_t in_run_ = 0;
};

}  // namespace sosgate::control

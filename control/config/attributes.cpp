#include "control/config/attributes.h"

#include <filesystem>

#include "sosgate/base/utf8.h"
#include "sosgate/emergency/identifiers.h"
#include "sosgate/sip/uri.h"

namespace sosgate::control {
namespace {

std::string_view without_star(std::string_view name) { return sip::before_any<'*'>(name); }

/// `a, b or c`.
std::string one_of(const Attributes::Names& names) {
  std::string text = names.empty() ? "none" : "";
  for (size_t n = 0; n < names.size(); ++n) {
    if (n != 0) text += n + 1 < names.size() ? ", " : " or ";
    text += without_star(names[n]);
  }
  return text;
}

/// These let an editor find the schema.
bool is_schema_hint(std::string_view name) {
  return name == "xmlns:xsi" || name.starts_with("xsi:");
}

}  // namespace

Attributes::Attributes(const Element& element, const Names& attributes, const Names& children,
                       Problems& problems)
    : element_(element), problems_(problems) {
  for (const Element::Attribute& each : element.attributes) {
    if (std::find(attributes.begin(), attributes.end(), each.name) == attributes.end() &&
        !is_schema_hint(each.name)) {
      problems.add(Origin{element.origin.file, each.line}, "unknown attribute ",
                   in_quotes(each.name), " in <", element.name, ">; expected ", one_of(attributes));
    }
  }
  check_children(children);
  if (!element.text.empty()) {
    problems.add(element.origin, "the text ", in_quotes(element.text), " in <", element.name,
                 ">; expected values in attributes only");
  }
}

void Attributes::check_children(const Names& children) const {
  std::vector<bool> seen(children.size());
  for_each_child([&](const Element& child) {
    size_t index = 0;
    while (index < children.size() && without_star(children[index]) != child.name) ++index;
    if (index == children.size()) {
      problems_.add(child.origin, "unknown element <", printable(child.name), "> in <",
                    element_.name, ">; expected ", one_of(children));
    } else if (seen[index] && !children[index].ends_with('*')) {
      problems_.add(child.origin, "a second <", child.name, ">; expected one at most");
    } else {
      seen[index] = true;
    }
  });
}

void Attributes::require(std::initializer_list<std::string_view> names) const {
  for (const std::string_view name : names) {
    if (has(name)) continue;
    problems_.add(element_.origin, '<', element_.name, "> has no \"", name,
                  "\"; expected that attribute");
  }
}

void Attributes::refuse(std::string_view name, std::string_view expected) const {
  const Element::Attribute& attribute = *element_.attribute(name);
  const bool secret = name.ends_with("secret");
  problems_.add(Origin{element_.origin.file, attribute.line}, "bad ", name, secret ? "" : " ",
                secret ? "" : in_quotes(attribute.value), " in <", element_.name, ">; expected ",
                expected);
}

std::optional<std::string> Attributes::text(std::string_view name) const {
  const Element::Attribute* attribute = element_.attribute(name);
  if (attribute == nullptr) return std::nullopt;
  for (std::string_view rest = attribute->value; !rest.empty();) {
    const size_t length = utf8_length(rest);
    if (length == 0) {
      refuse(
          name,
          R"(UTF-8; save the file so, or declare its encoding, as in <?xml version="1.0" encoding="ISO-8859-1"?>)");
      return std::nullopt;
    }
    const std::string_view character = rest.substr(0, length);
    if (printable(character) != character || character == "\uFFFE" || character == "\uFFFF") {
      refuse(name, "no control character");
      return std::nullopt;
    }
    rest.remove_prefix(length);
  }
  return std::string(sip::trim(attribute->value));
}

std::optional<uint32_t> Attributes::number(std::string_view name, uint32_t min,
                                           uint32_t max) const {
  const auto in_range = [&](std::string value) {
    std::erase(value, ' ');
    const std::optional<uint32_t> number = to_number(value);
    return number && *number >= min && *number <= max ? number : std::nullopt;
  };
  return parsed(name, in_range, cat("a whole number from ", min, " to ", max));
}

std::optional<bool> Attributes::flag(std::string_view name) const {
  return choice<bool>(name, {{"true", true}, {"false", false}});
}

std::optional<std::string> Attributes::path(std::string_view name) const {
  const auto beside = [&](const std::string& file) {
    return file.empty() ? std::nullopt
                        : std::optional<std::string>(
                              std::filesystem::path(*element_.origin.file).parent_path() / file);
  };
  return parsed(name, beside, "the path of a file");
}

std::optional<std::string> Attributes::sip_uri(std::string_view name) const {
  static const std::string expected =
      cat("a SIP URI of ", kMaxUriSize, " bytes at most, such as sip:host.example.net");
  const auto safe = [](const std::string& uri) {
    return uri.size() <= kMaxUriSize && sip::is_safe_sip_uri(uri) ? std::optional(uri)
                                                                  : std::nullopt;
  };
  return parsed(name, safe, expected);
}

std::optional<size_t> Attributes::position(std::string_view name, const Names& words) const {
  const auto find = [&](const std::string& value) -> std::optional<size_t> {
    for (size_t n = 0; n < words.size(); ++n) {
      if (sip::equal_in_any_case(value, words[n])) return n;
    }
    return std::nullopt;
  };
  return parsed(name, find, one_of(words));
}

}  // namespace sosgate::control

#include "control/config/xml.h"

#include <absl/container/flat_hash_set.h>
#include <rapidxml/rapidxml.hpp>

#include <charconv>

#include "sosgate/base/status.h"
#include "sosgate/base/utf8.h"
#include "sosgate/sip/text.h"

namespace sosgate::control {
namespace {

using Node = rapidxml::xml_node<char>;

std::string_view name_of(const rapidxml::xml_base<char>& item) {
  return {item.name(), item.name_size()};
}
std::string_view value_of(const rapidxml::xml_base<char>& item) {
  return {item.value(), item.value_size()};
}

std::optional<char32_t> character_named(std::string_view entity) {
  constexpr std::array<std::pair<std::string_view, char32_t>, 5> kNamed{
      {{"lt", '<'}, {"gt", '>'}, {"amp", '&'}, {"quot", '"'}, {"apos", '\''}}};
  for (const auto& [name, character] : kNamed) {
    if (entity == name) return character;
  }
  if (!entity.starts_with('#')) return std::nullopt;
  const bool hex = entity.starts_with("#x");
  const std::string_view digits = sip::after(entity, hex ? 2 : 1);
  uint32_t code = 0;
  const char* end = std::from_chars(digits.begin(), digits.end(), code, hex ? 16 : 10).ptr;
  const bool valid = code != 0 && code <= 0x10ffff && (code < 0xd800 || code > 0xdfff);
  return end == digits.end() && valid ? std::optional<char32_t>(code) : std::nullopt;
}

class XmlReader {
 public:
  XmlReader(const std::string& text, const std::string& file)
      : text_(text), file_(std::make_shared<std::string>(file)) {
    for (size_t at = text.find('\n'); at != std::string::npos; at = text.find('\n', at + 1)) {
      line_ends_.push_back(at);
    }
  }

  absl::StatusOr<Element> read() const {
    SOSGATE_TRY(check_nesting());
    const auto document = std::make_unique<rapidxml::xml_document<char>>();
    try {
      document->parse<rapidxml::parse_non_destructive | rapidxml::parse_validate_closing_tags>(
          const_cast<char*>(text_.data()));
    } catch (const rapidxml::parse_error& problem) {
      return error(problem.where<char>(), "not well-formed XML: ", problem.what());
    }
    const Node* root = document->first_node();
    if (root == nullptr || root->type() != rapidxml::node_element) {
      return error(text_.data(), "no XML element; expected one root element");
    }
    if (const Node* second = root->next_sibling()) {
      return error(second->name_size() != 0 ? second->name() : second->value(),
                   "a second root element; expected one");
    }
    return convert(*root);
  }

 private:
  Origin origin_of(const char* where) const {
    const auto line = std::lower_bound(line_ends_.begin(), line_ends_.end(),
                                       static_cast<size_t>(where - text_.data()));
    return {file_, static_cast<uint32_t>(line - line_ends_.begin() + 1)};
  }

  template <typename... Parts>
  absl::Status error(const char* where, const Parts&... parts) const {
    return bad_input(origin_of(where), ": ", parts...);
  }

  /// Where the tag that opens at `at` closes, by RapidXML's own grammar.
  size_t end_of_tag(size_t at) const {
    const std::string_view rest = sip::after(text_, at);
    if (rest.starts_with("<!--")) return text_.find("-->", at + 4);
    if (rest.starts_with("<![CDATA[")) return text_.find("]]>", at);
    if (rest.starts_with("<?")) return text_.find("?>", at + 2);
    at = text_.find_first_of(" \t\r\n/>?", at + 1);
    while ((at = text_.find_first_of("=>", at)) != std::string_view::npos && text_[at] == '=') {
      at = text_.find_first_not_of(" \t\r\n", at + 1);
      if (at != std::string_view::npos && (text_[at] == '"' || text_[at] == '\'')) {
        at = text_.find(text_[at], at + 1);
      }
    }
    return at;
  }

  /// RapidXML recurses without limit, and does not say which tag was left open.
  absl::Status check_nesting() const {
    std::vector<std::string_view> open;
    for (size_t at = text_.find('<'); at != std::string_view::npos; at = text_.find('<', at)) {
      const std::string_view tag = sip::after(text_, at);
      if (tag.starts_with("<!") && !tag.starts_with("<!--") && !tag.starts_with("<![CDATA[")) {
        return error(tag.data(), "a document type declaration; expected none");
      }
      at = end_of_tag(at);
      if (at == std::string_view::npos) {
        return error(
            tag.data(),
            "this tag or comment never ends; the file is cut short, or a quote is missing");
      }
      const std::string_view name =
          sip::before_any<' ', '\t', '\r', '\n', '/', '>'>(sip::after(tag, tag[1] == '/' ? 2 : 1));
      if (tag[1] == '/' && !open.empty()) {
        if (name != open.back()) {
          return error(tag.data(), "</", printable(name), "> does not close <",
                       printable(open.back()), "> of line ", origin_of(open.back().data()).line);
        }
        open.pop_back();
      } else if (tag[1] != '/' && tag[1] != '!' && tag[1] != '?' && text_[at - 1] != '/') {
        open.push_back(name);
      }
      if (open.size() > kMaxXmlDepth) {
        return error(tag.data(), "elements are nested deeper than the limit of ", kMaxXmlDepth);
      }
    }
    if (open.empty()) return absl::OkStatus();
    return error(open.back().data(), '<', printable(open.back()),
                 "> is never closed; is the file cut short?");
  }

  absl::Status append_decoded(std::string_view raw, std::string& out) const {
    for (size_t at = 0; at < raw.size(); ++at) {
      if (raw[at] == '<')
        return error(&raw[at], "a `<` in a value; write it as &lt;, or close the quote");
      if (raw[at] != '&') {
        out += sip::is_space(raw[at]) ? ' ' : raw[at];
        continue;
      }
      const size_t end = sip::find_any<';'>(raw, at);
      const std::optional<char32_t> character = character_named(sip::slice(raw, at + 1, end));
      if (!character || end == raw.size()) {
        return error(&raw[at], "unknown entity ",
                     in_quotes(raw.substr(at, std::min<size_t>(end + 1 - at, 16))),
                     "; write an ampersand as &amp;");
      }
      append_utf8(out, *character);
      at = end;
    }
    return absl::OkStatus();
  }

  absl::StatusOr<Element> convert(const Node& node) const {
    Element element{.name = std::string(name_of(node)), .origin = origin_of(node.name())};
    absl::flat_hash_set<std::string> names;
    for (const auto* each = node.first_attribute(); each != nullptr;
         each = each->next_attribute()) {
      Element::Attribute& attribute = element.attributes.emplace_back(
          Element::Attribute{std::string(name_of(*each)), "", origin_of(each->name()).line});
      if (!names.insert(attribute.name).second) {
        return error(each->name(), "attribute ", in_quotes(attribute.name),
                     " is given twice; expected it once");
      }
      SOSGATE_TRY(append_decoded(value_of(*each), attribute.value));
    }
    for (const Node* child = node.first_node(); child != nullptr; child = child->next_sibling()) {
      if (child->type() == rapidxml::node_element) {
        SOSGATE_ASSIGN(element.children.emplace_back(), convert(*child));
      } else if (child->type() == rapidxml::node_cdata) {
        element.text += value_of(*child);
      } else {
        SOSGATE_TRY(append_decoded(value_of(*child), element.text));
      }
    }
    element.text = std::string(sip::trim(element.text));
    return element;
  }

  std::string_view text_;
  std::shared_ptr<const std::string> file_;
  std::vector<size_t> line_ends_;
};

}  // namespace

const Element::Attribute* Element::attribute(std::string_view wanted) const {
  const auto found = std::find_if(attributes.begin(), attributes.end(),
                                  [&](const Attribute& each) { return each.name == wanted; });
  return found == attributes.end() ? nullptr : &*found;
}

absl::StatusOr<Element> parse_xml(const std::string& text, const std::string& file) {
  return XmlReader(text, file).read();
}

}  // namespace sosgate::control

#include "control/config/xml.h"

#include <rapidxml/rapidxml.hpp>

#include <charconv>
#include <map>

#include "sosgate/base/flat_table.h"
#include "sosgate/base/status.h"
#include "sosgate/base/utf8.h"
#include "sosgate/sip/text.h"

namespace sosgate::control {
namespace {

using Node = rapidxml::xml_node<char>;

/// A larger element has its children parsed in runs of this size at most.
constexpr size_t kXmlRunSize = 16 << 10;
/// It has the size of the smallest element, so that it can stand in for any run.
constexpr std::string_view kXmlStandIn = "<_/>";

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

struct XmlTag {
  size_t close;  // where its `>` is, or `npos`
  size_t attributes = 0;
};

/// The tag that opens at `at`, by RapidXML's own grammar.
XmlTag tag_at(std::string_view text, size_t at) {
  const auto closed_by = [&](std::string_view mark, size_t from) {
    const size_t found = text.find(mark, from);
    return XmlTag{found == std::string_view::npos ? found : found + mark.size() - 1};
  };
  const std::string_view rest = sip::after(text, at);
  if (rest.starts_with("<!--")) return closed_by("-->", at + 4);
  if (rest.starts_with("<![CDATA[")) return closed_by("]]>", at);
  if (rest.starts_with("<?")) return closed_by("?>", at + 2);
  size_t attributes = 0;
  at = text.find_first_of(" \t\r\n/>?", at + 1);
  while ((at = text.find_first_of("=>", at)) != std::string_view::npos && text[at] == '=') {
    ++attributes;
    at = text.find_first_not_of(" \t\r\n", at + 1);
    if (at != std::string_view::npos && (text[at] == '"' || text[at] == '\'')) {
      at = text.find(text[at], at + 1);
    }
  }
  return {at, attributes};
}

}  // namespace

/// Tells the line of a place in a text.
class LineIndex {
 public:
  explicit LineIndex(std::string_view text) : text_(text), before_block_{0} {
    for (size_t at = kBlock; at <= text.size(); at += kBlock)
      before_block_.push_back(before_block_.back() +
                              line_ends_in(text.substr(at - kBlock, kBlock)));
  }

  uint32_t line_at(size_t offset) const {
    return 1 + before_block_[offset / kBlock] +
           line_ends_in(text_.substr(offset - offset % kBlock, offset % kBlock));
  }

 private:
  static constexpr size_t kBlock = 32;

  static uint32_t line_ends_in(std::string_view text) {
    return static_cast<uint32_t>(std::count(text.begin(), text.end(), '\n'));
  }

  std::string_view text_;
  std::vector<uint32_t> before_block_;
};

/// An element whose end tag is still to come.
struct OpenElement {
  std::string_view name;
  size_t begin;
  std::vector<std::pair<size_t, size_t>> runs;  // where each begins and ends

  /// A run ends before a large child, which has runs of its own.
  void add_child(size_t child_begin, size_t child_end) {
    if (!runs.empty() && child_end - runs.back().first <= kXmlRunSize) {
      runs.back().second = child_end;
    } else if (child_end - child_begin <= kXmlRunSize) {
      runs.emplace_back(child_begin, child_end);
    }
  }
};

/// RapidXML parses a copy of the text with a stand-in over each run, and each run by itself.
class XmlReader : public std::enable_shared_from_this<XmlReader> {
 public:
  XmlReader(std::string_view text, const std::string& file, bool is_large)
      : text_(text),
        file_(std::make_shared<std::string>(file)),
        lines_(text),
        is_large_(is_large) {}

  absl::StatusOr<Element> read() {
    SOSGATE_TRY(outline());
    std::string skeleton(text_);
    for (const auto& [begin, end] : runs_) {
      std::fill(&skeleton[begin], &skeleton[end], ' ');
      // The blanks are inside the tag, or they would be part of the text that follows it.
      kXmlStandIn.copy(&skeleton[begin], 2);
      kXmlStandIn.copy(&skeleton[end - 2], 2, 2);
    }
    return parse({skeleton, 0, true});
  }

  /// An element with the run as its content.
  absl::StatusOr<Element> read_run(std::string_view run) const {
    const std::string wrapped = std::string("<_>").append(run).append("</_>");
    return parse({wrapped, run.data() - text_.data() - 3, false});
  }

 private:
  /// What RapidXML is given. But for stand-ins and wrappers, it repeats `text_` from `offset` on.
  struct Copy {
    const std::string& text;
    ptrdiff_t offset;
    bool is_skeleton;
  };

  /// The same place in `text_`.
  const char* original(const Copy& copy, const char* where) const {
    return text_.data() +
           std::clamp<ptrdiff_t>(where - copy.text.data() + copy.offset, 0, std::ssize(text_));
  }
  std::string_view original(const Copy& copy, std::string_view part) const {
    return part.empty() ? part : std::string_view(original(copy, part.data()), part.size());
  }

  uint32_t line_of(const char* where) const {
    return lines_.line_at(static_cast<size_t>(where - text_.data()));
  }

  template <typename... Parts>
  absl::Status error(const char* where, const Parts&... parts) const {
    return bad_input(*file_, ':', line_of(where), ": ", parts...);
  }

  /// RapidXML recurses and allocates without limit, and does not say which tag was left open. This
  /// goes first, and finds the runs.
  absl::Status outline() {
    for (size_t at = text_.find('<'); at != std::string_view::npos; at = text_.find('<', at)) {
      const std::string_view rest = sip::after(text_, at);
      if (rest.starts_with("<!") && !rest.starts_with("<!--") && !rest.starts_with("<![CDATA[")) {
        return error(rest.data(), "a document type declaration; expected none");
      }
      const XmlTag tag = tag_at(text_, at);
      if (tag.close == std::string_view::npos) {
        return error(
            rest.data(),
            "this tag or comment never ends; the file is cut short, or a quote is missing");
      }
      if (is_large_ && tag.attributes > kMaxXmlAttributes)
        return error(rest.data(), "more attributes than the limit of ", kMaxXmlAttributes);
      SOSGATE_TRY(rest[1] == '/' ? leave(at, tag.close + 1) : enter(at, tag.close + 1));
      at = tag.close;
    }
    if (open_.empty()) return absl::OkStatus();
    return error(open_.back().name.data(), '<', printable(open_.back().name),
                 "> is never closed; is the file cut short?");
  }

  std::string_view name_at(size_t at) const {
    return sip::before_any<' ', '\t', '\r', '\n', '/', '>'>(sip::after(text_, at));
  }

  /// Takes any tag but an end tag.
  absl::Status enter(size_t begin, size_t end) {
    const char* tag = &text_[begin];
    const bool is_element = tag[1] != '!' && tag[1] != '?';
    const bool is_node = is_element || (tag[1] == '!' && tag[2] == '[');
    if (is_node && open_.empty() && std::exchange(has_root_, true))
      return error(tag, "a second root element; expected one");
    if (is_large_ && is_element && ++elements_ > kMaxXmlElements)
      return error(tag, "more elements than the limit of ", kMaxXmlElements);
    if (is_element && text_[end - 2] != '/') {
      open_.push_back({name_at(begin + 1), begin});
    } else if (!open_.empty()) {
      open_.back().add_child(begin, end);
    }
    if (open_.size() <= kMaxXmlDepth) return absl::OkStatus();
    return error(tag, "elements are nested deeper than the limit of ", kMaxXmlDepth);
  }

  absl::Status leave(size_t begin, size_t end) {
    if (open_.empty()) return absl::OkStatus();  // RapidXML refuses it
    const OpenElement element = std::move(open_.back());
    open_.pop_back();
    if (const std::string_view name = name_at(begin + 2); name != element.name) {
      return error(&text_[begin], "</", printable(name), "> does not close <",
                   printable(element.name), "> of line ", line_of(element.name.data()));
    }
    for (const auto& [first, last] : element.runs) {
      if (is_large_ && end - element.begin > kXmlRunSize && last - first >= kXmlStandIn.size())
        runs_.emplace(first, last);
    }
    if (!open_.empty()) open_.back().add_child(element.begin, end);
    return absl::OkStatus();
  }

  absl::StatusOr<Element> parse(const Copy& copy) const {
    const auto document = std::make_unique<rapidxml::xml_document<char>>();
    try {
      document->parse<rapidxml::parse_non_destructive | rapidxml::parse_validate_closing_tags>(
          const_cast<char*>(copy.text.c_str()));
    } catch (const rapidxml::parse_error& problem) {
      return error(original(copy, problem.where<char>()), "not well-formed XML: ", problem.what());
    }
    const Node* root = document->first_node();
    if (root == nullptr || root->type() != rapidxml::node_element) {
      return error(text_.data(), "no XML element; expected one root element");
    }
    if (const Node* second = root->next_sibling()) {
      return error(original(copy, second->name_size() != 0 ? second->name() : second->value()),
                   "a second root element; expected one");
    }
    SOSGATE_ASSIGN(Element element, convert(copy, *root));
    if (copy.is_skeleton) element.text = std::string(sip::trim(element.text));
    return element;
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

  /// Leaves the element's own text untrimmed.
  absl::StatusOr<Element> convert(const Copy& copy, const Node& node) const {
    Element element{.name = std::string(name_of(node)),
                    .origin = {file_, line_of(original(copy, node.name()))}};
    FlatSet<std::string_view> names;
    for (const auto* each = node.first_attribute(); each != nullptr;
         each = each->next_attribute()) {
      const char* where = original(copy, each->name());
      Element::Attribute& attribute = element.attributes.emplace_back(
          Element::Attribute{std::string(name_of(*each)), "", line_of(where)});
      if (!names.emplace(name_of(*each)).second) {
        return error(where, "attribute ", in_quotes(attribute.name),
                     " is given twice; expected it once");
      }
      SOSGATE_TRY(append_decoded(original(copy, value_of(*each)), attribute.value));
    }
    for (const Node* child = node.first_node(); child != nullptr; child = child->next_sibling()) {
      if (child->type() == rapidxml::node_element) {
        SOSGATE_TRY(add_child(copy, *child, element));
      } else if (child->type() == rapidxml::node_cdata) {
        element.text += value_of(*child);
      } else {
        SOSGATE_TRY(append_decoded(original(copy, value_of(*child)), element.text));
      }
    }
    return element;
  }

  absl::Status add_child(const Copy& copy, const Node& node, Element& parent) const {
    const auto run = copy.is_skeleton
                         ? runs_.find(static_cast<size_t>(node.name() - 1 - copy.text.data()))
                         : runs_.end();
    if (run == runs_.end()) {
      SOSGATE_ASSIGN(Element child, convert(copy, node));
      child.text = std::string(sip::trim(child.text));
      parent.children.push_back(std::move(child));
      return absl::OkStatus();
    }
    const std::string_view source = sip::slice(text_, run->first, run->second);
    SOSGATE_ASSIGN(const Element checked, read_run(source));
    parent.text += checked.text;
    parent.children.push_back({.reader = shared_from_this(), .source = source});
    return absl::OkStatus();
  }

  std::string_view text_;
  std::shared_ptr<const std::string> file_;
  LineIndex lines_;
  bool is_large_;
  std::vector<OpenElement> open_;
  bool has_root_ = false;
  size_t elements_ = 0;
  std::map<size_t, size_t> runs_;  // where each begins and ends
};

const Element::Attribute* Element::attribute(std::string_view wanted) const {
  const auto found = std::find_if(attributes.begin(), attributes.end(),
                                  [&](const Attribute& each) { return each.name == wanted; });
  return found == attributes.end() ? nullptr : &*found;
}

absl::StatusOr<Element> parse_xml(const std::string& text, const std::string& file) {
  return XmlReader(text, file, false).read();
}

absl::StatusOr<Element> parse_large_xml(const std::string& text, const std::string& file) {
  return std::make_shared<XmlReader>(text, file, true)->read();
}

const Element* Children::next() {
  while (in_run_ == run_.size()) {
    if (in_parent_ == parent_.children.size()) return nullptr;
    const Element& child = parent_.children[in_parent_++];
    if (!child.reader) return &child;
    run_ = child.reader->read_run(child.source).value().children;  // it has been checked
    in_run_ = 0;
  }
  return &run_[in_run_++];
}

}  // namespace sosgate::control

#pragma once

#include <functional>
#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "control/config/problems.h"
#include "control/config/xml.h"
#include "sosgate/sip/text.h"

namespace sosgate::control {

/// Reads one element of the configuration. What is wrong goes to `problems`, and the call gives
/// nothing; so the callers carry no error handling.
class Attributes {
 public:
  using Names = std::vector<std::string_view>;

  /// Reports unknown attributes and children, and text. A child's name ends in `*` if it may
  /// repeat.
  Attributes(const Element& element, const Names& attributes, const Names& children,
             Problems& problems);

  bool has(std::string_view name) const { return element_.attribute(name) != nullptr; }
  /// Reports each of `names` that is missing.
  void require(std::initializer_list<std::string_view> names) const;

  /// Visits the children in their order, until the problems halt the reading.
  template <typename Visit>
  void for_each_child(Visit visit) const {
    Children children(element_);
    for (const Element* child = nullptr;
         !problems_.halted() && (child = children.next()) != nullptr;)
      visit(*child);
  }

  /// Trimmed, in UTF-8, and free of control characters.
  std::optional<std::string> text(std::string_view name) const;
  std::optional<uint32_t> number(std::string_view name, uint32_t min, uint32_t max) const;
  std::optional<bool> flag(std::string_view name) const;
  /// As seen from the folder of the file that names it.
  std::optional<std::string> path(std::string_view name) const;
  std::optional<std::string> sip_uri(std::string_view name) const;

  /// `parse` gives an optional. `expected` completes the message when that is empty.
  template <typename Parse>
  std::invoke_result_t<Parse, const std::string&> parsed(std::string_view name, Parse parse,
                                                         std::string_view expected) const {
    const std::optional<std::string> value = text(name);
    if (!value) return std::nullopt;
    auto result = parse(*value);
    if (!result) refuse(name, expected);
    return result;
  }

  /// One of some words, in any case.
  template <typename Value>
  std::optional<Value> choice(
      std::string_view name,
      std::initializer_list<std::pair<std::string_view, Value>> words) const {
    Names names;
    for (const auto& word : words) names.push_back(word.first);
    const std::optional<size_t> index = position(name, names);
    return index ? std::optional(std::data(words)[*index].second) : std::nullopt;
  }

  /// Reports the attribute's value as not what was `expected`.
  void refuse(std::string_view name, std::string_view expected) const;

 private:
  std::optional<size_t> position(std::string_view name, const Names& words) const;
  void check_children(const Names& children) const;

  const Element& element_;
  Problems& problems_;
};

/// Each word of a list that spaces or commas separate.
template <typename Parse>
auto parse_each(std::string_view text, Parse parse) {
  std::optional<std::vector<typename decltype(parse(text))::value_type>> all{std::in_place};
  while (all && !(text = sip::after(text, text.find_first_not_of(" ,"))).empty()) {
    const std::string_view word = sip::before_any<' ', ','>(text);
    text.remove_prefix(word.size());
    if (const auto value = parse(word)) {
      all->push_back(*value);
    } else {
      all.reset();
    }
  }
  return all;
}

/// Sets `target` if there is a value.
template <typename Target, typename Value>
void assign(Target& target, const std::optional<Value>& value) {
  if (value) target = static_cast<Target>(*value);
}

}  // namespace sosgate::control

#include "control/routing/json_view.h"

#include <nlohmann/json.hpp>

#include <charconv>

#include "sosgate/base/status.h"

namespace sosgate::control {
namespace {

bool is_json_blank(char c) { return c == ' ' || c == '\n' || c == '\t' || c == '\r'; }

/// What may stand between two values.
bool is_json_gap(char c) { return is_json_blank(c) || c == ',' || c == ':'; }

/// Of the string that opens at `at`; the size of the text if it is not closed.
size_t closing_quote(std::string_view text, size_t at) {
  for (++at; at < text.size() && text[at] != '"'; ++at) at += text[at] == '\\' ? 1U : 0U;
  return std::min(at, text.size());
}

size_t line_at_offset(std::string_view text, size_t offset) {
  const std::string_view before = text.substr(0, offset);
  return static_cast<size_t>(std::count(before.begin(), before.end(), '\n')) + 1;
}

/// Has the library check a text, and keeps nothing but its error.
struct JsonChecker {
  static bool null() { return true; }
  static bool boolean(bool /*value*/) { return true; }
  static bool number_integer(int64_t /*value*/) { return true; }
  static bool number_unsigned(uint64_t /*value*/) { return true; }
  static bool number_float(double /*value*/, const std::string& /*text*/) { return true; }
  static bool string(const std::string& /*value*/) { return true; }
  static bool binary(const nlohmann::json::binary_t& /*value*/) { return true; }
  static bool key(const std::string& /*name*/) { return true; }
  static bool start_object(size_t /*size*/) { return true; }
  static bool end_object() { return true; }
  static bool start_array(size_t /*size*/) { return true; }
  static bool end_array() { return true; }

  bool parse_error(size_t position, const std::string& /*token*/, const std::exception& error) {
    offset = position;
    // Without the library's error number, and its own idea of the place.
    std::string_view text = error.what();
    text.remove_prefix(text.find(' ') + 1);
    if (text.starts_with("parse error")) text.remove_prefix(text.find(": ") + 2);
    cause = printable(text);
    return false;
  }

  size_t offset = 0;
  std::string cause;
};

}  // namespace

absl::StatusOr<JsonView> JsonView::parse(std::string_view text, std::string_view file) {
  // The library's error quotes all since the last value, with eight bytes for each line end.
  std::string one_line(text);
  ptrdiff_t depth = 0;
  for (size_t at = 0; at < text.size(); ++at) {
    const char c = text[at];
    if (c == '"') at = closing_quote(text, at);
    if (is_json_blank(c)) one_line[at] = ' ';
    if (c == ']' || c == '}') --depth;
    if ((c == '[' || c == '{') && ++depth > ptrdiff_t{kMaxJsonDepth}) {
      return bad_input(file, ':', line_at_offset(text, at), ": nested deeper than the limit of ",
                       kMaxJsonDepth, " levels");
    }
  }
  if (JsonChecker checker; !nlohmann::json::sax_parse(one_line, &checker)) {
    const size_t column = checker.offset - (text.substr(0, checker.offset).rfind('\n') + 1);
    return bad_input(file, ':', line_at_offset(text, checker.offset), ": not JSON in column ",
                     column, ": ", checker.cause);
  }
  text.remove_prefix(text.find_first_not_of("\xef\xbb\xbf \t\r\n"));
  text = text.substr(0, text.find('\0'));  // which the library takes for the end
  return JsonView(text.substr(0, text.find_last_not_of(" \t\r\n") + 1));
}

bool JsonView::empty() const {
  if (!is_array() && !is_object()) return source_ == "null";
  return std::all_of(source_.begin() + 1, source_.end() - 1, is_json_blank);
}

std::optional<double> JsonView::number() const {
  double value = 0;  // also for one that is too small
  const bool read = std::from_chars(source_.begin(), source_.end(), value).ptr == source_.end();
  return read ? std::optional(value) : std::nullopt;
}

std::string JsonView::text() const {
  if (source_[0] != '"') return number() ? nlohmann::json::parse(source_).dump() : "";
  if (source_.find('\\') == std::string_view::npos)
    return std::string(source_.substr(1, source_.size() - 2));
  return nlohmann::json::parse(source_).get<std::string>();
}

std::optional<JsonView> JsonView::find(std::string_view name) const {
  std::optional<JsonView> found;
  if (!is_object()) return found;
  Items members(*this);
  while (const std::optional<JsonView> member = members.next()) {
    if (members.name() == name) found = member;
  }
  return found;
}

JsonView::Items::Items(JsonView value) : named_(value.is_object()) {
  const std::string_view all = value.source_;
  if (!value.empty()) rest_ = named_ || value.is_array() ? all.substr(1, all.size() - 2) : all;
}

std::optional<JsonView> JsonView::Items::next() {
  if (std::all_of(rest_.begin(), rest_.end(), is_json_blank)) return std::nullopt;
  if (named_) name_ = take();
  return take();
}

JsonView JsonView::Items::take() {
  while (is_json_gap(rest_[0])) rest_.remove_prefix(1);
  size_t size = 0;
  for (size_t depth = 0; size < rest_.size() && (depth != 0 || !is_json_gap(rest_[size])); ++size) {
    const char c = rest_[size];
    if (c == '"') size = closing_quote(rest_, size);
    if (c == '[' || c == '{') ++depth;
    if (c == ']' || c == '}') --depth;
  }
  const JsonView value(rest_.substr(0, size));
  rest_.remove_prefix(size);
  return value;
}

size_t line_in(std::string_view text, JsonView value) {
  return line_at_offset(text, static_cast<size_t>(value.source().data() - text.data()));
}

}  // namespace sosgate::control

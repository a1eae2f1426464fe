#include "control/config/text_proto.h"

#include <absl/strings/escaping.h>

#include "sosgate/base/status.h"
#include "sosgate/sip/text.h"

namespace sosgate::control {
namespace {

bool is_in_proto_word(char c) {
  return sip::is_alphanumeric(c) || c == '_' || c == '.' || c == '-' || c == '+';
}

/// Cuts text into words, strings with their quotes, and single characters.
class ProtoTokens {
 public:
  explicit ProtoTokens(std::string_view text) : rest_(text) { next(); }

  /// Empty at the end.
  std::string_view token() const { return token_; }
  uint32_t line() const { return line_; }
  bool at_word() const { return !token_.empty() && is_in_proto_word(token_[0]); }
  bool at_string() const { return token_.starts_with('"') || token_.starts_with('\''); }
  bool at_message() const { return token_ == "{" || token_ == "<"; }
  /// Of a string: its line ends before its second quote.
  bool is_unclosed() const { return unclosed_; }

  /// Gives the token that it leaves.
  std::string_view next() {
    skip_blanks();
    const std::string_view left = std::exchange(token_, rest_.substr(0, token_size()));
    rest_.remove_prefix(token_.size());
    return left;
  }
  bool skip(std::string_view wanted) {
    if (token_ != wanted) return false;
    next();
    return true;
  }

 private:
  void skip_blanks() {
    bool in_comment = false;
    for (; !rest_.empty(); rest_.remove_prefix(1)) {
      const char c = rest_[0];
      in_comment = c == '#' || (in_comment && c != '\n');
      if (!in_comment && c != ' ' && (c < '\t' || c > '\r')) return;
      if (c == '\n' && rest_.size() > 1) ++line_;
    }
  }

  size_t token_size() {
    if (rest_.empty()) return 0;
    const char first = rest_[0];
    size_t size = 1;
    if (first == '"' || first == '\'') {
      bool escaped = false;
      for (; size < rest_.size() && rest_[size] != '\n' && (escaped || rest_[size] != first);
           ++size)
        escaped = !escaped && rest_[size] == '\\';
      unclosed_ = size == rest_.size() || rest_[size] == '\n';
      return unclosed_ ? size : size + 1;
    }
    while (is_in_proto_word(first) && size < rest_.size() && is_in_proto_word(rest_[size])) ++size;
    return size;
  }

  std::string_view rest_;
  std::string_view token_;
  uint32_t line_ = 1;
  bool unclosed_ = false;
};

class ProtoParser {
 public:
  using Fields = std::vector<ProtoField>;

  ProtoParser(std::string_view text, std::string_view file) : tokens_(text), file_(file) {}

  /// Stops before `end`, or at the end of the text.
  absl::Status read_fields(std::string_view end, Fields& fields) {
    while (!tokens_.token().empty() && tokens_.token() != end) {
      SOSGATE_TRY(read_field(fields));
      if (!tokens_.skip(",")) tokens_.skip(";");
    }
    return absl::OkStatus();
  }

 private:
  template <typename... Parts>
  absl::Status error(uint32_t line, const Parts&... parts) const {
    return bad_input(file_, ':', line, ": ", parts...);
  }

  absl::Status unexpected(std::string_view expected) const {
    const std::string_view found = tokens_.token();
    return error(tokens_.line(), found.empty() ? "the file ends" : "unexpected " + in_quotes(found),
                 "; expected ", expected);
  }

  /// That of an extension is in brackets.
  absl::StatusOr<std::string> read_name() {
    if (tokens_.at_word()) return std::string(tokens_.next());
    if (!tokens_.skip("[")) return unexpected("the name of a field");
    std::string name = "[";
    while (tokens_.at_word() || tokens_.token() == "/") name += tokens_.next();
    if (!tokens_.skip("]")) return unexpected("] after the name of an extension");
    return name + ']';
  }

  absl::Status read_field(Fields& fields) {
    SOSGATE_ASSIGN(std::string name, read_name());
    name.resize(std::min(name.size(), kLongestName));
    const bool has_colon = tokens_.skip(":");
    if (!tokens_.skip("[")) return read_value(name, has_colon, fields);
    if (tokens_.skip("]")) return absl::OkStatus();
    do {
      SOSGATE_TRY(read_value(name, has_colon, fields));
    } while (tokens_.skip(","));
    return tokens_.skip("]") ? absl::OkStatus() : unexpected("a comma or ] in the list of " + name);
  }

  absl::Status read_value(const std::string& name, bool has_colon, Fields& fields) {
    if (++count_ > kMaxProtoFields)
      return error(tokens_.line(), "more fields than the limit of ", kMaxProtoFields);
    ProtoField& field = fields.emplace_back(ProtoField{.name = name, .line = tokens_.line()});
    if (tokens_.at_message()) return read_message(field);
    if (!has_colon) return unexpected("a colon or { after " + name);
    if (tokens_.at_string()) return read_string(field);
    if (!tokens_.at_word()) return unexpected("a value for " + name);
    field.text = tokens_.next();
    return absl::OkStatus();
  }

  absl::Status read_message(ProtoField& field) {
    field.kind = ProtoField::Kind::kMessage;
    if (++depth_ > kMaxProtoDepth)
      return error(field.line, "nested deeper than the limit of ", kMaxProtoDepth, " levels");
    const std::string_view end = tokens_.next() == "{" ? "}" : ">";
    SOSGATE_TRY(read_fields(end, field.fields));
    --depth_;
    if (tokens_.skip(end)) return absl::OkStatus();
    return error(field.line, field.name, " is never closed; expected ", end,
                 " (is the file cut short?)");
  }

  /// Strings that follow each other are one.
  absl::Status read_string(ProtoField& field) {
    field.kind = ProtoField::Kind::kString;
    for (; tokens_.at_string(); tokens_.next()) {
      const std::string_view quoted = tokens_.token();
      if (tokens_.is_unclosed())
        return error(tokens_.line(), "a quote is never closed; expected that in the same line");
      std::string part;
      if (!absl::CUnescape({quoted.data() + 1, quoted.size() - 2}, &part))
        return error(tokens_.line(), "a bad escape in ", printable(quoted),
                     "; expected one of C's");
      field.text += part;
    }
    return absl::OkStatus();
  }

  /// Each value of a list holds a copy of its name. No known name is near this.
  static constexpr size_t kLongestName = 64;

  ProtoTokens tokens_;
  std::string_view file_;
  size_t depth_ = 0;
  size_t count_ = 0;
};

}  // namespace

absl::StatusOr<std::vector<ProtoField>> parse_text_proto(std::string_view text,
                                                         std::string_view file) {
  std::vector<ProtoField> fields;
  SOSGATE_TRY(ProtoParser(text, file).read_fields("", fields));
  return fields;
}

bool opens_proto_message(std::string_view text, std::string_view name) {
  for (ProtoTokens tokens(text); !tokens.token().empty();) {
    if (tokens.next() != name) continue;
    tokens.skip(":");
    tokens.skip("[");
    if (!tokens.at_message()) continue;
    // Prose may have the name and a bracket too, but hardly a field after them.
    tokens.next();
    if (!tokens.at_word()) continue;
    tokens.next();
    if (tokens.token() == ":" || tokens.at_message() || tokens.at_string()) return true;
  }
  return false;
}

}  // namespace sosgate::control

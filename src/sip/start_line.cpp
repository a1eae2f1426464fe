#include "sosgate/sip/start_line.h"

#include "sosgate/sip/text.h"

namespace sosgate::sip {
namespace {

constexpr size_t kVersionSize = 7;

/// Method names are case-sensitive (RFC 3261 §7.1).
Method method_of(std::string_view name) {
  if (name == "ACK") return Method::kAck;
  if (name == "BYE") return Method::kBye;
  if (name == "REGISTER") return Method::kRegister;
  return name == "CANCEL" ? Method::kCancel : Method::kOther;
}

MessageKind parse_status(std::string_view text, StartLine& line) {
  line.status = to_number(before_any<' ', '\t'>(trim(after(text, kVersionSize)))).value_or(0);
  return line.status >= 100 && line.status <= 699 ? MessageKind::kResponse : MessageKind::kNotSip;
}

[[gnu::noinline]] MessageKind parse_any_line(std::string_view message, StartLine& line) {
  message = trim_left(message);
  if (message.empty()) return MessageKind::kKeepAlive;
  const size_t end = find_any<'\n'>(message);
  line.rest = after(message, end + 1);
  std::string_view text = trim_right(slice(message, 0, end));

  if (starts_with_keyword(text, "sip/2.0")) return parse_status(text, line);
  size_t method_size = 0;
  while (method_size < text.size() && is_token(text[method_size])) ++method_size;
  // The version is read from the right, so that a stray space in the URI does not hide it.
  if (text.size() < method_size + kVersionSize + 3) return MessageKind::kNotSip;
  const size_t version = text.size() - kVersionSize;
  if (!is_blank(text[method_size]) || !is_blank(text[version - 1]) ||
      !starts_with_keyword(after(text, version), "sip/2.0")) {
    return MessageKind::kNotSip;
  }
  line.method_name = slice(text, 0, method_size);
  line.method = method_of(line.method_name);
  line.uri = trim(slice(text, method_size + 1, version - 1));
  if (line.uri.starts_with('<') && line.uri.ends_with('>')) {
    line.uri = slice(line.uri, 1, line.uri.size() - 1);
  }
  return MessageKind::kRequest;
}

/// An INVITE's line of up to 128 bytes, written exactly as RFC 3261 §7.1 has it.
bool parse_usual_invite(std::string_view message, StartLine& line) {
  constexpr size_t kUri = 7;
  constexpr size_t kTail = kVersionSize + 2;
  if (message.size() <= 2 * kBlockSize || !starts_with_literal(message, "INVITE ")) return false;
  // Both blocks are searched, since the line's length would be a branch that nothing predicts.
  const size_t end = first_mark(mark_two<'\n'>(slice(message, 0, 2 * kBlockSize)));
  if (end <= kUri + kTail ||
      !starts_with_literal(slice(message, end - kTail, end + 1), " SIP/2.0\r\n")) {
    return false;
  }
  const std::string_view uri = slice(message, kUri, end - kTail);
  line = {slice(message, 0, kUri - 1), uri, slice(message, end + 1, message.size())};
  return is_letter(uri.front()) && uri.back() > ' ';
}

}  // namespace

MessageKind parse_start_line(std::string_view message, StartLine& line) {
  if (parse_usual_invite(message, line)) [[likely]] {
    return MessageKind::kRequest;
  }
  return parse_any_line(message, line);
}

}  // namespace sosgate::sip

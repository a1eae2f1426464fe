#include "sipstack/message.h"

#include <array>

#include "sosgate/sip/headers.h"
#include "sosgate/sip/start_line.h"
#include "sosgate/sip/uri.h"

namespace sosgate::sipstack {
namespace {

/// Room for the fields that a proxy adds.
constexpr size_t kSpareText = 640;
constexpr size_t kSpareFields = 8;

/// RFC 3261 §7.3.3, RFC 4028 §4 and RFC 6665 §8.2.1. Other compact names are of no concern here.
uint64_t key_as_written(std::string_view name) {
  static constexpr std::array<std::pair<char, HeaderName>, 11> kCompact{{{'o', "Event"},
                                                                         {'e', "Content-Encoding"},
                                                                         {'v', "Via"},
                                                                         {'f', "From"},
                                                                         {'t', "To"},
                                                                         {'i', "Call-ID"},
                                                                         {'m', "Contact"},
                                                                         {'l', "Content-Length"},
                                                                         {'c', "Content-Type"},
                                                                         {'k', "Supported"},
                                                                         {'x', "Session-Expires"}}};
  if (name.size() != 1) return HeaderName::key_of(name);
  for (const auto& [letter, long_form] : kCompact) {
    if (letter == sip::lower(name[0])) return long_form.key;
  }
  return 0;
}

/// Some parsers end a line at a lone CR. Behind one, a phone could hide a header from this proxy.
[[gnu::noinline]] std::string on_one_line(std::string_view text) {
  std::string line(text);
  std::replace(line.begin(), line.end(), '\r', ' ');
  return line;
}

/// `start` with `line`, and with the further folded lines, which it takes from `rest`. All at once,
/// so that many folds take no more memory than their own size.
std::string unfolded(std::string_view start, std::string_view line, std::string_view& rest) {
  std::string value(start);
  for (;; line = sip::take_line(rest)) {
    value.append(value.empty() ? "" : " ").append(on_one_line(sip::trim(line)));
    if (rest.empty() || !sip::is_blank(rest[0])) return value;
  }
}

}  // namespace

bool Message::Field::has_name(std::string_view wanted) const {
  return name == wanted || sip::equal_in_any_case(name, wanted);
}

std::optional<Message> Message::parse(std::string_view text) {
  sip::StartLine start;
  const sip::MessageKind kind = sip::parse_start_line(text, start);
  std::optional<Message> message;
  if (kind != sip::MessageKind::kRequest && kind != sip::MessageKind::kResponse) {
    if (const std::optional<std::string> readable = as_version_2(text)) message = parse(*readable);
    if (message) message->is_of_other_version = true;
    return message;
  }
  message.emplace();
  message->read_headers(message->keep(start.rest));
  if (kind == sip::MessageKind::kRequest) {
    message->method = message->keep(start.method_name);
    message->uri = on_one_line(start.uri);
  } else {
    message->status = start.status;
    message->phrase = sip::trim(sip::after(sip::before_any<'\r', '\n'>(sip::trim_left(text)), 11));
    message->method = sip::Sequence::parse(message->field("CSeq")).method;
  }
  return message;
}

void Message::read_headers(std::string_view rest) {
  fields_.reserve(24);
  const bool ends_with_line = rest.ends_with('\n');
  while (!rest.empty()) {
    std::string_view line = sip::before_any<'\r', '\n'>(rest);
    if (sip::starts_with_literal(sip::after(rest, line.size()), "\r\n")) {
      rest.remove_prefix(line.size() + 2);
    } else {
      line = keep(on_one_line(sip::take_line(rest)));
    }
    if (line.empty()) {
      body = rest;
      return;
    }
    const size_t colon = sip::find_any<':'>(line);
    if (colon == line.size() || (sip::is_blank(line[0]) && !fields_.empty())) {
      read_odd_line(line, rest);
      continue;
    }
    const std::string_view name = sip::trim(sip::slice(line, 0, colon));
    fields_.push_back({key_as_written(name), name, sip::trim(sip::after(line, colon + 1))});
    present_ |= HeaderName::bit_of(fields_.back().key);
  }
  // Some senders leave out the empty line behind the Content-Length of a message with no body.
  is_cut_in_headers_ = !ends_with_line || !has("Content-Length");
}

void Message::read_odd_line(std::string_view line, std::string_view& rest) {
  if (sip::is_blank(line[0]) && !fields_.empty()) {
    fields_.back().value = keep(sip::trim(unfolded(fields_.back().value, line, rest)));
    return;
  }
  // What is folded under a line that is no header goes with it.
  while (!rest.empty() && sip::is_blank(rest[0])) sip::take_line(rest);
}

std::string_view Message::keep(std::string_view text) {
  if (!texts_) texts_ = std::make_shared<Texts>();
  // A block is never filled beyond its capacity, so it never moves.
  if (texts_->empty() || texts_->front().capacity() - texts_->front().size() < text.size())
    texts_->emplace_front().reserve(text.size() + kSpareText);
  std::string& block = texts_->front();
  const size_t at = block.size();
  return std::string_view(block.append(text)).substr(at);
}

Message Message::request(std::string_view method, std::string uri) {
  Message message;
  message.method = message.keep(method);
  message.uri = std::move(uri);
  return message;
}

Message Message::response_to(const Message& request, uint32_t status, std::string phrase,
                             std::string_view tag) {
  Message response;
  response.method = request.method;
  response.status = status;
  response.phrase = std::move(phrase);
  response.texts_ = request.texts_;
  response.fields_.reserve(kSpareFields);
  static constexpr std::array<HeaderName, 5> kCopied{"Via", "From", "To", "Call-ID", "CSeq"};
  for (const HeaderName& name : kCopied) {
    response.present_ |= name.bit;
    for (const Field& each : request.fields_) {
      if (each.is_called(name)) response.fields_.push_back({name.key, name.text, each.value});
    }
  }
  if (status > 100 && request.to_tag().empty())
    response.set("To", std::string(request.field("To")).append(";tag=").append(tag));
  return response;
}

const Message::Field* Message::search(const HeaderName& name) const {
  for (const Field& each : fields_) {
    if (each.is_called(name)) return &each;
  }
  return nullptr;
}

size_t Message::index_of(const HeaderName& name) const {
  const Field* found = find(name);
  return found == nullptr ? fields_.size() : static_cast<size_t>(found - fields_.data());
}

std::vector<std::string> Message::fields(const HeaderName& name) const {
  std::vector<std::string> all;
  for_each_field(name, [&](std::string_view value) { all.emplace_back(value); });
  return all;
}

std::vector<std::string> Message::values(const HeaderName& name) const {
  std::vector<std::string> all;
  for_each_field(name, [&](std::string_view rest) {
    while (!rest.empty()) {
      if (const std::string_view value = sip::take_value(rest); !value.empty())
        all.emplace_back(value);
    }
  });
  return all;
}

bool Message::has_one_value(const HeaderName& name) const {
  bool are_equal = true;
  for_each_field(name,
                 [&, first = field(name)](std::string_view value) { are_equal &= value == first; });
  return are_equal;
}

bool Message::lists(const HeaderName& name, std::string_view token) const {
  const std::vector<std::string> all = values(name);
  return std::any_of(all.begin(), all.end(),
                     [&](const std::string& each) { return sip::equal_in_any_case(each, token); });
}

void Message::insert(size_t index, const HeaderName& name, std::string_view value) {
  if (fields_.size() == fields_.capacity()) fields_.reserve(fields_.size() * 3 / 2 + kSpareFields);
  fields_.insert(fields_.begin() + static_cast<ptrdiff_t>(index),
                 {name.key, keep(name.text), keep(value)});
  present_ |= name.bit;
}

void Message::prepend(const HeaderName& name, std::string_view value) {
  size_t index = index_of(name);
  if (index == fields_.size()) {
    for (index = 0; index < fields_.size() && fields_[index].is_called("Via");) ++index;
  }
  insert(index, name, value);
}

void Message::append(const HeaderName& name, std::string_view value) {
  insert(fields_.size(), name, value);
}

void Message::set(const HeaderName& name, std::string_view value) {
  const size_t index = index_of(name);
  if (index < fields_.size()) remove_all(name);
  insert(index, name, value);
}

void Message::set_first(const HeaderName& name, std::string_view value) {
  if (const size_t index = index_of(name); index < fields_.size())
    fields_[index].value = keep(value);
}

void Message::set_all(const HeaderName& name, const std::vector<std::string>& values) {
  size_t index = index_of(name);
  remove(name);
  for (const std::string& value : values) insert(index++, name, value);
}

void Message::remove_all(const HeaderName& name) {
  std::erase_if(fields_, [&](const Field& each) { return each.is_called(name); });
}

void Message::remove_first_value(const HeaderName& name) {
  const size_t index = index_of(name);
  if (index == fields_.size()) return;
  std::string_view& rest = fields_[index].value;
  sip::take_value(rest);
  rest = sip::trim(rest);
  if (rest.empty()) fields_.erase(fields_.begin() + static_cast<ptrdiff_t>(index));
}

bool Message::has_sound_length() const {
  if (is_cut_in_headers_) return false;
  if (!has("Content-Length")) return true;
  const std::optional<uint32_t> length = to_number(field("Content-Length"));
  return length && *length <= body.size() && has_one_value("Content-Length");
}

void Message::cut_to_length() {
  const std::optional<uint32_t> length = to_number(field("Content-Length"));
  if (length && *length < body.size()) body.resize(*length);
}

std::string_view Message::Tag::of(std::string_view value) {
  if (value.data() != value_.data() || value.size() != value_.size()) {
    value_ = value;
    tag_ = sip::tag_of(value).value_or("");
  }
  return tag_;
}

uint32_t Message::sequence() const { return sip::Sequence::parse(field("CSeq")).number; }

std::string Message::uri_in(const HeaderName& name) const {
  std::string_view rest = field(name);
  return rest.empty() ? "" : std::string(sip::NameAddress::parse(sip::take_value(rest)).uri);
}

std::string Message::text() const {
  const std::string number = std::to_string(status);
  const std::string length = std::to_string(body.size());
  const auto visit = [&](auto put) {
    status == 0 ? put(method, " ", uri, " SIP/2.0\r\n")
                : put("SIP/2.0 ", number, " ", phrase, "\r\n");
    for (const Field& each : fields_) {
      if (!each.is_called("Content-Length")) put(each.name, ": ", each.value, "\r\n");
    }
    put("Content-Length: ", length, "\r\n\r\n", body);
  };
  size_t size = 0;
  visit([&](const auto&... parts) { size += (std::string_view(parts).size() + ...); });
  std::string text;
  text.reserve(size + (status == 0 ? 96 : 0));  // for a Via
  text.resize(size);
  char* end = text.data();
  visit([&](const auto&... parts) { ((end += std::string_view(parts).copy(end, size)), ...); });
  return text;
}

std::optional<std::string> as_version_2(std::string_view text) {
  text = sip::trim_left(text);
  const std::string_view line = sip::trim_right(sip::before_any<'\n'>(text));
  const size_t at = line.rfind(' ') + 1;
  const std::string_view version = sip::after(line, at);
  if (!sip::starts_with_keyword(version, "sip/") || version.size() == 4 ||
      version.find_first_not_of("0123456789.", 4) != std::string_view::npos)
    return std::nullopt;
  std::string changed = std::string(text).replace(at, version.size(), "SIP/2.0");
  sip::StartLine start;
  if (sip::parse_start_line(changed, start) != sip::MessageKind::kRequest) return std::nullopt;
  return changed;
}

std::string unescaped(std::string_view text) {
  std::string plain;
  for (size_t at = 0; at < text.size();) plain += sip::take_unescaped(text, at);
  return plain;
}

std::string without_parameter(std::string_view value, std::string_view name) {
  sip::Parameters parameters(value);
  std::string kept(parameters.head());
  for (sip::Parameter parameter; parameters.next(parameter);) {
    if (!sip::equal_in_any_case(parameter.name(), name)) kept += parameter.whole;
  }
  return kept;
}

}  // namespace sosgate::sipstack

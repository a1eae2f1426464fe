#include "proxy/stack/message.h"

#include <array>

#include "sosgate/base/status.h"
#include "sosgate/sip/headers.h"
#include "sosgate/sip/start_line.h"

namespace sosgate::proxy {
namespace {

/// `name` is a long form.
bool is_called(std::string_view written, std::string_view name) {
  constexpr std::array<std::pair<char, std::string_view>, 9> kCompact{{{'v', "Via"},
                                                                       {'f', "From"},
                                                                       {'t', "To"},
                                                                       {'i', "Call-ID"},
                                                                       {'m', "Contact"},
                                                                       {'l', "Content-Length"},
                                                                       {'c', "Content-Type"},
                                                                       {'k', "Supported"},
                                                                       {'x', "Session-Expires"}}};
  if (written.size() != 1) return sip::equal_in_any_case(written, name);
  return std::find(kCompact.begin(), kCompact.end(), std::pair(sip::lower(written[0]), name)) !=
         kCompact.end();
}

/// Some parsers end a line at a lone CR. Behind one, a phone could hide a header from this proxy.
std::string on_one_line(std::string_view text) {
  std::string line(text);
  std::replace(line.begin(), line.end(), '\r', ' ');
  return line;
}

}  // namespace

std::optional<Message> Message::parse(std::string_view text) {
  sip::StartLine start;
  const sip::MessageKind kind = sip::parse_start_line(text, start);
  if (kind != sip::MessageKind::kRequest && kind != sip::MessageKind::kResponse)
    return std::nullopt;
  Message message = request(std::string(start.method_name), on_one_line(start.uri));
  message.fields_.reserve(24);
  std::string_view rest = start.rest;
  for (std::string_view line; !(line = sip::take_line(rest)).empty();) {
    const std::string_view name = sip::before_any<':'>(line);
    if (sip::is_blank(line[0]) && !message.fields_.empty()) {
      std::string& value = message.fields_.back().value;
      value += (value.empty() ? "" : " ") + on_one_line(sip::trim(line));
    } else if (name.size() < line.size()) {
      message.append(on_one_line(sip::trim(name)),
                     on_one_line(sip::trim(sip::after(line, name.size() + 1))));
    }
  }
  message.body = rest;
  if (kind == sip::MessageKind::kResponse) {
    message.status = start.status;
    message.phrase = sip::trim(sip::after(sip::before_any<'\r', '\n'>(sip::trim_left(text)), 11));
    message.method = sip::Sequence::parse(message.field("CSeq")).method;
  }
  return message;
}

Message Message::request(std::string method, std::string uri) {
  Message message;
  message.method = std::move(method);
  message.uri = std::move(uri);
  return message;
}

Message Message::response_to(const Message& request, uint32_t status, std::string phrase,
                             std::string_view tag) {
  Message response = Message::request(request.method, "");
  response.status = status;
  response.phrase = std::move(phrase);
  for (const std::string_view name : {"Via", "From", "To", "Call-ID", "CSeq"}) {
    for (const Field& each : request.fields_) {
      if (is_called(each.name, name)) response.append(name, each.value);
    }
  }
  if (status > 100 && request.to_tag().empty())
    response.set("To", cat(request.field("To"), ";tag=", tag));
  return response;
}

std::vector<Message::Field>::const_iterator Message::find(std::string_view name) const {
  return std::find_if(fields_.begin(), fields_.end(),
                      [&](const Field& each) { return is_called(each.name, name); });
}

bool Message::has(std::string_view name) const { return find(name) != fields_.end(); }

std::string_view Message::field(std::string_view name) const {
  const auto found = find(name);
  return found == fields_.end() ? std::string_view() : found->value;
}

std::vector<std::string> Message::fields(std::string_view name) const {
  std::vector<std::string> all;
  for (const Field& each : fields_) {
    if (is_called(each.name, name)) all.push_back(each.value);
  }
  return all;
}

std::vector<std::string> Message::values(std::string_view name) const {
  std::vector<std::string> all;
  for (const Field& each : fields_) {
    for (std::string_view rest = each.value; is_called(each.name, name) && !rest.empty();) {
      if (const std::string_view value = sip::take_value(rest); !value.empty())
        all.emplace_back(value);
    }
  }
  return all;
}

bool Message::lists(std::string_view name, std::string_view token) const {
  const std::vector<std::string> all = values(name);
  return std::any_of(all.begin(), all.end(),
                     [&](const std::string& each) { return sip::equal_in_any_case(each, token); });
}

void Message::prepend(std::string_view name, std::string value) {
  auto place = find(name);
  if (place == fields_.end()) {
    place = std::find_if(fields_.begin(), fields_.end(),
                         [](const Field& each) { return !is_called(each.name, "Via"); });
  }
  fields_.insert(place, {std::string(name), std::move(value)});
}

void Message::append(std::string_view name, std::string value) {
  fields_.push_back({std::string(name), std::move(value)});
}

void Message::set(std::string_view name, std::string value) {
  const auto index = find(name) - fields_.begin();
  remove(name);
  fields_.insert(fields_.begin() + index, {std::string(name), std::move(value)});
}

void Message::set_first(std::string_view name, std::string value) {
  const auto found = fields_.begin() + (find(name) - fields_.begin());
  if (found != fields_.end()) found->value = std::move(value);
}

void Message::set_all(std::string_view name, const std::vector<std::string>& values) {
  auto index = find(name) - fields_.begin();
  remove(name);
  for (const std::string& value : values)
    fields_.insert(fields_.begin() + index++, {std::string(name), value});
}

void Message::cut_to_length() {
  const std::optional<uint32_t> length = sip::to_number(field("Content-Length"));
  if (length && *length < body.size()) body.resize(*length);
}

void Message::remove(std::string_view name) {
  std::erase_if(fields_, [&](const Field& each) { return is_called(each.name, name); });
}

void Message::remove_first_value(std::string_view name) {
  const auto found = fields_.begin() + (find(name) - fields_.begin());
  if (found == fields_.end()) return;
  std::string_view rest = found->value;
  sip::take_value(rest);
  found->value = std::string(sip::trim(rest));
  if (found->value.empty()) fields_.erase(found);
}

std::string_view Message::from_tag() const { return sip::tag_of(field("From")).value_or(""); }
std::string_view Message::to_tag() const { return sip::tag_of(field("To")).value_or(""); }
uint32_t Message::sequence() const { return sip::Sequence::parse(field("CSeq")).number; }

std::string Message::uri_in(std::string_view name) const {
  std::string_view rest = field(name);
  return std::string(sip::NameAddress::parse(sip::take_value(rest)).uri);
}

std::string Message::text() const {
  std::string text = status == 0 ? method + ' ' + uri + " SIP/2.0\r\n"
                                 : "SIP/2.0 " + std::to_string(status) + ' ' + phrase + "\r\n";
  text.reserve(1024 + body.size());
  for (const Field& each : fields_) {
    if (!is_called(each.name, "Content-Length"))
      text.append(each.name).append(": ").append(each.value).append("\r\n");
  }
  return text.append("Content-Length: ")
      .append(std::to_string(body.size()))
      .append("\r\n\r\n")
      .append(body);
}

std::string without_parameter(std::string_view value, std::string_view name) {
  sip::Parameters parameters(value);
  std::string kept(parameters.head());
  for (sip::Parameter parameter; parameters.next(parameter);) {
    if (!sip::equal_in_any_case(parameter.name(), name)) kept += parameter.whole;
  }
  return kept;
}

}  // namespace sosgate::proxy

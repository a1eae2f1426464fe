#include "proxy/redirection.h"

#include <charconv>
#include <map>

#include "sosgate/sip/uri.h"
#include "sosgate/sip/values.h"

namespace sosgate::proxy {
namespace {

bool is_control_character(char c) { return static_cast<uint8_t>(c) < ' ' && c != '\t'; }

Redirection redirection_to(std::string_view uri) {
  Redirection made{std::string(sip::before_any<'?'>(uri))};
  for (std::string_view rest = sip::after(uri, made.uri.size() + 1); !rest.empty();) {
    const std::string_view header = sip::before_any<'&'>(rest);
    rest = sip::after(rest, header.size() + 1);
    const std::string name = sipstack::unescaped(sip::before_any<'='>(header));
    std::string value = sipstack::unescaped(sip::after(header, sip::find_any<'='>(header) + 1));
    if (sip::is_keyword(name, "body")) {
      made.headers.body = std::move(value);
    } else if (std::ranges::none_of(value, is_control_character)) {
      made.headers.append(std::string_view(name), sip::trim(value));
    }
  }
  return made;
}

double preference_of(const sip::NameAddress& contact) {
  const std::string_view text = sip::find_parameter(contact.parameters, "q").value_or("");
  double q = 1;
  std::from_chars(text.begin(), text.end(), q);
  return q >= 0 && q <= 1 ? q : 1;
}

}  // namespace

std::vector<Redirection> redirections_in(const Message& response) {
  const std::vector<std::string> values = response.values("Contact");
  std::multimap<double, std::string_view, std::greater<>> ranked;
  for (const std::string& value : values) {
    const sip::NameAddress contact = sip::NameAddress::parse(value);
    ranked.emplace(preference_of(contact), contact.uri);
  }
  std::vector<Redirection> all;
  for (const auto& [q, uri] : ranked) {
    if (all.size() < kMaxContacts) all.push_back(redirection_to(uri));
  }
  return all;
}

}  // namespace sosgate::proxy

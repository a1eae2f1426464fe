#include "sosgate/registration/registration.h"

#include "sosgate/sip/uri.h"

namespace sosgate {

bool is_emergency_contact(const sip::NameAddress& contact) {
  const std::string_view in_uri = sip::Uri::parse(contact.uri).parameters;
  const auto has_type = [](std::string_view parameters) {
    return sip::is_keyword(sip::unquote(sip::find_parameter(parameters, "reg-type").value_or("")),
                           "sos");
  };
  return sip::find_parameter(in_uri, "sos") || has_type(in_uri) || has_type(contact.parameters);
}

bool has_emergency_contact(const sip::Headers& request) {
  bool found = false;
  request.for_values<sip::kContact>([&](std::string_view contact) {
    found |= is_emergency_contact(sip::NameAddress::parse(contact));
  });
  return found;
}

bool is_relayed(const sip::Headers& message) {
  size_t count = 0;
  message.for_values<sip::kVia>([&](std::string_view /*value*/) { ++count; });
  return count > 1;
}

}  // namespace sosgate

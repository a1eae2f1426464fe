#include "sosgate/registration/registration.h"

#include "sosgate/sip/uri.h"

namespace sosgate {

bool is_emergency_contact(std::string_view uri) {
  return sip::find_parameter(sip::Uri::parse(uri).parameters, "sos").has_value();
}

bool has_emergency_contact(const sip::Headers& request) {
  bool found = false;
  request.for_values<sip::kContact>([&](std::string_view contact) {
    found |= is_emergency_contact(sip::NameAddress::parse(contact).uri);
  });
  return found;
}

}  // namespace sosgate

#include "sosgate/registration/registration.h"

#include "sosgate/sip/uri.h"

namespace sosgate {

bool is_emergency_contact(std::string_view uri) {
  return sip::find_parameter(sip::Uri::parse(uri).parameters, "sos").has_value();
}

}  // namespace sosgate

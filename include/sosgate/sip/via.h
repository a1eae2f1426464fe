#pragma once

#include <cstdint>
#include <string_view>

#include "sosgate/sip/headers.h"
#include "sosgate/sip/uri.h"

namespace sosgate::sip {

/// The first value of a Via field.
struct Via {
  std::string_view value;
  std::string_view others;  // the rest of the field, from its comma
  std::string_view branch;
  HostPort sent_by;
  // The parameters that a response rewrites, each whole with its `;`. Empty if absent.
  std::string_view rport;
  std::string_view received;

  static Via parse(std::string_view field);

  /// RFC 3261 §18.2.2 and RFC 3581 §4. A port that cannot be read leaves only the source port.
  uint16_t response_port(uint16_t source_port) const {
    const uint16_t port = rport.empty() && !sent_by.host.empty() ? sent_by.port_or_default() : 0;
    return port != 0 ? port : source_port;
  }
};

/// The last Via value, which the phone itself wrote.
Via own_via(const Headers& headers);

}  // namespace sosgate::sip

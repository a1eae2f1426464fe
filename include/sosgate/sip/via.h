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
  std::string_view head;  // before the parameters
  // The parameters that a response rewrites, each whole with its `;`. Empty if absent.
  std::string_view rport;
  std::string_view received;

  static Via parse(std::string_view field) {
    Via via;
    via.read(field);
    return via;
  }
  /// The same in place.
  void read(std::string_view field);

  HostPort sent_by() const;
  bool names_tcp() const { return starts_with_keyword(value, "sip/2.0/tcp"); }

  /// RFC 3261 §18.2.2 and RFC 3581 §4. A port that cannot be read leaves only the source port.
  uint16_t response_port(uint16_t source_port) const {
    if (!rport.empty()) return source_port;
    const HostPort place = sent_by();
    return !place.host.empty() && place.port_or_default() != 0 ? place.port_or_default()
                                                               : source_port;
  }
};

/// The last Via value, which the phone itself wrote.
[[gnu::noinline]] Via own_via(const Headers& headers);

/// Its sent-by, given the first value.
inline HostPort own_sent_by(const Headers& headers, const Via& top) {
  return top.others.empty() && !headers.may_repeat<kVia>() ? top.sent_by()
                                                           : own_via(headers).sent_by();
}

}  // namespace sosgate::sip

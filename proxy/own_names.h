#pragma once

#include <string>
#include <string_view>

#include "control/routing/routing.h"

namespace sosgate::proxy {

/// RFC 3261 §16.4: whether `uri` leads here, by an address that is listened on or advertised, or by
/// one of `aliases`.
bool is_own_uri(std::string_view uri, const sip::Listener& listener,
                const std::vector<sip::Alias>& aliases);

/// Our URI as `peer` reaches it.
std::string own_uri_for(const sip::Flow& peer, std::string_view user,
                        const sip::Listener& listener);

}  // namespace sosgate::proxy

#pragma once

#include <string>
#include <string_view>

#include "control/routing/routing.h"

namespace sosgate::proxy {

/// RFC 3261 §16.4: whether `uri` leads here, by an address that is listened on or advertised, or by
/// one of `aliases`.
bool is_own_uri(std::string_view uri, const control::Listener& listener,
                const std::vector<control::Alias>& aliases);

/// Our URI as `peer` reaches it.
std::string own_uri_for(const control::Flow& peer, std::string_view user,
                        const control::Listener& listener);

}  // namespace sosgate::proxy

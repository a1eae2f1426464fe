#pragma once

#include <string>
#include <vector>

#include "control/config/problems.h"
#include "control/config/xml.h"
#include "control/routing/routing.h"

namespace sosgate::control {

ProxyRouting read_proxy(const Element& element, sip::Listener& listener, Problems& problems);

/// Adds the path of the areas' file to `files`.
EcscfRouting read_ecscf(const Element& element, sip::Listener& listener,
                        std::vector<std::string>& files, Problems& problems);

/// Where neither `visited-network` nor `ioi` does.
void name_visited_network(std::string_view pcscf_uri, ProxyRouting& proxy);
/// Has the proxy outwait the `setup-ms` of the E-CSCF in its file.
void outwait(const EcscfRouting& ecscf, ProxyRouting& proxy);

/// Of PSAPs whose area no location can lie in.
std::vector<std::string> area_warnings(const EcscfRouting& routing, const std::string& file);

}  // namespace sosgate::control

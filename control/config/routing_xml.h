#pragma once

#include <string>
#include <vector>

#include "control/config/problems.h"
#include "control/config/xml.h"
#include "control/proxy/routing.h"

namespace sosgate::control {

proxy::ProxyRouting read_proxy(const Element& element, proxy::Listener& listener,
                               Problems& problems);

/// Adds the path of the areas' file to `files`.
proxy::EcscfRouting read_ecscf(const Element& element, proxy::Listener& listener,
                               std::vector<std::string>& files, Problems& problems);

}  // namespace sosgate::control

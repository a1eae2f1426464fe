#pragma once

#include "proxy/request_context.h"

namespace sosgate::proxy {

/// Takes a request that matches no transaction through its steps, and does what they end in.
void process(RequestContext& request);

}  // namespace sosgate::proxy

#pragma once

#include "proxy/request_context.h"

namespace sosgate::proxy {

/// For a request that has nothing to do with an emergency (RFC 3261 §16.3, steps 1 and 2; RFC
/// 4475). It mends what has only one meaning, and refuses any other flaw.
Outcome validate_ordinary(RequestContext& request);

}  // namespace sosgate::proxy

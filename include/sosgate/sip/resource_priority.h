#pragma once

#include <span>
#include <string>

#include "sosgate/sip/headers.h"

namespace sosgate::sip {

/// Whether Resource-Priority has a value that is one of `names`, or whose namespace is (RFC 4412
/// §3.1).
[[gnu::noinline]] bool has_resource_priority(const Headers& headers,
                                             std::span<const std::string> names);

}  // namespace sosgate::sip

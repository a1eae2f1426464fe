#pragma once

#include <span>
#include <string>

#include "sosgate/sip/message.h"

namespace sosgate::sip {

/// Whether a request in a dialog prolongs a subscription to one of these event packages (RFC 6665
/// §4.1.2.2).
[[gnu::noinline]] bool refreshes_subscription(Message& request,
                                              std::span<const std::string> packages);

}  // namespace sosgate::sip

#pragma once

#include "proxy/sipstack.h"

namespace sosgate::proxy {

/// Whether a response has a control block which says that the car's data has arrived (RFC 8147 §6,
/// §9.1.1).
bool confirms_ecall_data(const Message& response);

}  // namespace sosgate::proxy

#pragma once

#include <string>
#include <string_view>

struct msg_mclass_s;
struct msg_s;

namespace sosgate::proxy {

/// Sofia-SIP's parser for only the headers that transactions need. Any other passes as it came,
/// however faulty; and as in the workers, a datagram may overstate its Content-Length.
const msg_mclass_s* transaction_parser();

/// Null if that parser refuses it.
msg_s* to_sofia(std::string_view text);
std::string from_sofia(msg_s* message);

}  // namespace sosgate::proxy

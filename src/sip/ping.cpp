#include "sosgate/sip/ping.h"

#include "sosgate/sip/uri.h"

namespace sosgate::sip {
namespace {

constexpr Header kMaxForwards{"Max-Forwards"};

}  // namespace

bool is_ping(Message& request, const net::Address& server) {
  if (request.line().method_name != "OPTIONS") return false;
  if (request.headers().first<kMaxForwards>() == "0") return true;
  const Uri uri = Uri::parse(request.line().uri);
  std::array<char, 64> text;
  return uri.is_sip() &&
         (uri.user.empty() ||
          equal_in_any_case(uri.address.bare_host(), {text.data(), server.write(text.data())}));
}

}  // namespace sosgate::sip

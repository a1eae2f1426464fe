#include "proxy/route_token.h"

#include <absl/strings/escaping.h>

namespace sosgate::proxy {
namespace {

// The format is released: dialogs outlive an upgrade. A leg is its address, its two ports, and a
// byte for its kind and, in the lowest bit, its transport. A third transport needs another bit.
constexpr size_t kLegSize = 21;
constexpr size_t kSignedSize = 4 + 2 * kLegSize;

uint64_t signature(std::string_view bytes, const HashKey& key, std::string_view call_id,
                   std::string_view tag) {
  return SipHash<2, 4>(key).add(bytes.substr(0, kSignedSize)).add(call_id).add(tag).finish();
}

}  // namespace

std::string RouteToken::seal(const HashKey& key, std::string_view call_id,
                             std::string_view caller_tag) const {
  std::string bytes(kSignedSize + 8, '\0');
  store_be32(bytes.data(), keeper);
  for (size_t n = 0; n < legs.size(); ++n) {
    const Flow& flow = legs[n].flow;
    char* leg = &bytes[4 + n * kLegSize];
    std::memcpy(leg, flow.peer.address.bytes(), 16);
    store_be16(leg + 16, flow.peer.port);
    store_be16(leg + 18, flow.listening_port);
    leg[20] =
        static_cast<char>(static_cast<int>(legs[n].kind) * 2 + static_cast<int>(flow.transport));
  }
  store(&bytes[kSignedSize], signature(bytes, key, call_id, caller_tag));
  return absl::WebSafeBase64Escape(bytes);
}

std::optional<RouteToken> RouteToken::open(std::string_view text, const HashKey& key,
                                           std::string_view call_id, std::string_view caller_tag) {
  std::string bytes;
  if (!absl::WebSafeBase64Unescape({text.data(), text.size()}, &bytes) ||
      bytes.size() != kSignedSize + 8 ||
      load<uint64_t>(&bytes[kSignedSize]) != signature(bytes, key, call_id, caller_tag)) {
    return std::nullopt;
  }
  RouteToken token{load_be32(bytes.data()), {}};
  for (size_t n = 0; n < token.legs.size(); ++n) {
    const uint8_t* leg = &as_bytes(bytes)[4 + n * kLegSize];
    token.legs[n] = {{{net::Address::v6(leg), load_be16(leg + 16)},
                      static_cast<Transport>(leg[20] % 2),
                      load_be16(leg + 18)},
                     static_cast<Peer>(leg[20] / 2)};
  }
  return token;
}

}  // namespace sosgate::proxy

#include "sosgate/framing/layers.h"

namespace sosgate::framing {

std::string Carried::to_string() const {
  std::string text(has(Layer::kTcp) ? "" : "/udp");
  for (unsigned rest = code_; rest != 0; rest >>= 3)
    text.insert(0, kLayerNames[rest & 7]).insert(0, 1, '/');
  return text.substr(1);
}

Tunnels Tunnels::all() {
  Tunnels tunnels;
  for (const Layer kind : kTunnelLayers) tunnels.add({kind});
  return tunnels;
}

bool Tunnels::opens(Layer kind, const net::Address& endpoint) const {
  for (const auto& [its_kind, ends] : tunnels_) {
    if (its_kind == kind && (!ends || (ends->first.is_v4() == endpoint.is_v4() &&
                                       ends->first <= endpoint && endpoint <= ends->last))) {
      return true;
    }
  }
  return false;
}

}  // namespace sosgate::framing

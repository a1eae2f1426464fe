// The proxy behind P-CSCFs. They stay the phones' first hop, and the edge of the trust domain.
#include "proxy/pcscf.h"

namespace sosgate::proxy {

void Pcscf::pass_in_transit(Request& request) {
  const Leg sender{request.flow};
  if (routing().transit.contains(request.flow.peer.address) && !is_from_next_hop(request))
    return to_next_hop(request, sender);
  // With no Path of ours the core seldom comes this way, and then only a P-CSCF lies beyond.
  Message& message = request.message;
  const std::optional<Flow> pcscf =
      Flow::of_uri(message.has("Route") ? message.uri_in("Route") : message.uri);
  if (!pcscf || !routing().transit.contains(pcscf->peer.address)) {
    count(RoleEvent::kNotRegistered);
    return reply(request, 404, "Not Found");
  }
  to_phone(request, {*pcscf});
}

/// For the Path URI that a 380 must bear.
std::function<void(Message&)> Pcscf::learn_in_transit(const Request& request) {
  return [this, pcscf = request.flow.peer.address,
          path = request.message.fields("Path")](Message response) {
    if (response.status != 200) return;
    if (!response.has("Path")) response.set_all("Path", path);
    const std::string text = response.text();
    registrar_->learn(sip::after(text, text.find('\n') + 1), {pcscf, 0}, now());
  };
}

}  // namespace sosgate::proxy

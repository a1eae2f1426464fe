#include "sosgate/framing/framing.h"

namespace sosgate::framing {
namespace {

constexpr uint16_t kIpsecOverUdp = 4500;  // RFC 3948

}  // namespace

void read_udp(const Scope& scope, Contents& contents) {
  const net::Packet& packet = contents.packet;
  net::Udp udp;
  if (!net::parse_udp(packet, udp)) [[unlikely]] {
    return contents.give_up(scope.covers(packet) ? Reason::kMalformed : Reason::kNotGuarded);
  }
  const Guards::Cover cover = scope.cover_of(packet, udp.source_port, udp.destination_port);
  if (cover != Guards::Cover::kPort) {
    const bool ipsec = cover == Guards::Cover::kAddress && udp.destination_port == kIpsecOverUdp;
    return contents.give_up(ipsec ? Reason::kIpsec : Reason::kNotGuarded);
  }
  contents.holds = Holds::kMessage;
  contents.source_port = udp.source_port;
  contents.destination_port = udp.destination_port;
  contents.text = as_text(udp.payload);
}

}  // namespace sosgate::framing

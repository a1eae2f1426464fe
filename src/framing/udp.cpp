#include "sosgate/framing/framing.h"

namespace sosgate::framing {
namespace {

/// A NAT gives the phone's end of IPsec any port, so from the core it is the source port that
/// tells.
uint16_t service_port(uint16_t source_port, uint16_t destination_port) {
  return source_port == kIpsecPort && destination_port != kGtpUPort &&
                 destination_port != kVxlanPort
             ? source_port
             : destination_port;
}

}  // namespace

bool is_wrapper(uint16_t source_port, uint16_t destination_port) {
#define SOSGATE_PORT(number, read) number,
  constexpr std::array kPorts{SOSGATE_FRAMINGS(SOSGATE_NO_FRAMING, SOSGATE_PORT)};
#undef SOSGATE_PORT
  if (std::min(source_port, destination_port) > std::ranges::max(kPorts)) return false;
  return std::ranges::count(kPorts, service_port(source_port, destination_port)) != 0;
}

void read_udp(const Scope& scope, Contents& contents) {
  net::Udp udp;
  if (!net::parse_udp(contents.packet, udp)) [[unlikely]] {
    return leave_unread(scope, Reason::kMalformed, contents);
  }
  contents.source_port = udp.source_port;
  contents.destination_port = udp.destination_port;
  const Guards::Cover cover =
      scope.cover_of(contents.packet, udp.source_port, udp.destination_port);
  // Inside ESP the ports are those that the two ends have agreed on (TS 33.203 §7.1).
  if (cover == Guards::Cover::kPort ||
      (cover == Guards::Cover::kAddress && contents.carried.has(Layer::kEsp))) {
    contents.holds = Holds::kMessage;
    contents.text = as_text(udp.payload);
    return;
  }
  const uint16_t port = service_port(udp.source_port, udp.destination_port);
#define SOSGATE_TRY_PORT(number, read) \
  if (port == (number)) return read(scope, udp.payload, contents);
  SOSGATE_FRAMINGS(SOSGATE_NO_FRAMING, SOSGATE_TRY_PORT)
#undef SOSGATE_TRY_PORT
  contents.give_up(Reason::kNotGuarded);
}

}  // namespace sosgate::framing

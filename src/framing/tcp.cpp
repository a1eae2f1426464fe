#include "sosgate/framing/framing.h"

namespace sosgate::framing {

void read_tcp(const Scope& scope, Bytes bytes, Contents& contents) {
  const size_t header = bytes.size() < net::kTcpSize ? 0 : size_t{bytes[12]} / 16 * 4;
  if (header < net::kTcpSize || header > bytes.size())
    return leave_unread(scope, Reason::kTcp, contents);
  contents.source_port = load_be16(bytes.data());
  contents.destination_port = load_be16(&bytes[2]);
  const Guards::Cover cover =
      scope.cover_of(contents.packet, contents.source_port, contents.destination_port);
  if (cover == Guards::Cover::kNone) return contents.give_up(Reason::kNotGuarded);

  const bool in_esp = contents.carried.has(Layer::kEsp);
  if (contents.carried.is_plain_udp())
    contents.flow = scope.flow_of(contents.packet, contents.source_port, contents.destination_port);
  contents.carried.add(Layer::kTcp);
  contents.on_other_port = cover != Guards::Cover::kPort && !in_esp;
  contents.holds = Holds::kSegment;
  contents.sequence = load_be32(&bytes[4]);
  contents.flags = bytes[13];
  contents.text = as_text(bytes.subspan(header));
}

}  // namespace sosgate::framing

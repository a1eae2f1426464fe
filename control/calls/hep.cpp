#include "control/calls/hep.h"

#include "sosgate/base/status.h"
#include "sosgate/net/socket_address.h"

namespace sosgate::control {
namespace {

/// The generic chunks, whose vendor is 0.
enum Chunk : uint16_t {
  kFamily = 1,
  kProtocol = 2,
  kSourceV4 = 3,
  kDestinationV4 = 4,
  kSourceV6 = 5,
  kDestinationV6 = 6,
  kSourcePort = 7,
  kDestinationPort = 8,
  kSeconds = 9,
  kMicroseconds = 10,
  kPayloadType = 11,
  kAgent = 12,
  kPassword = 14,
  kPayload = 15
};

constexpr size_t kHeadSize = 6;  // of the packet, and of each chunk
constexpr uint64_t kSipPayload = 1;

std::string in_network_order(uint64_t value, size_t size) {
  std::string bytes;
  while (size-- > 0) bytes += static_cast<char>(value >> 8 * size);
  return bytes;
}

std::string_view bytes_of_address(const net::Address& address, bool v4) {
  return as_text(Bytes(address.bytes(), 16).last(v4 ? 4 : 16));
}

}  // namespace

absl::StatusOr<HepSender> HepSender::open(const HepSettings& settings) {
  Descriptor made(socket(net::SocketAddress(*settings.collector).family(),
                         SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (!made) return failure("no socket for <hep>: ", system_error_text(errno));
  return HepSender(settings, std::move(made));
}

void HepSender::send(const Sighting& sighting, Time at, std::string_view message) {
  std::string chunks;
  const auto add = [&](Chunk type, std::string_view bytes) {
    chunks.append(in_network_order(type, 4))
        .append(in_network_order(kHeadSize + bytes.size(), 2))
        .append(bytes);
  };
  const bool v4 = sighting.source.address.is_v4();
  const auto microseconds = static_cast<uint64_t>(at / std::chrono::microseconds(1));
  add(kFamily, in_network_order(v4 ? AF_INET : AF_INET6, 1));
  add(kProtocol,
      in_network_order(sighting.carried.has(framing::Layer::kTcp) ? net::kTcp : net::kUdp, 1));
  add(v4 ? kSourceV4 : kSourceV6, bytes_of_address(sighting.source.address, v4));
  add(v4 ? kDestinationV4 : kDestinationV6, bytes_of_address(sighting.destination.address, v4));
  add(kSourcePort, in_network_order(sighting.source.port, 2));
  add(kDestinationPort, in_network_order(sighting.destination.port, 2));
  add(kSeconds, in_network_order(microseconds / 1'000'000, 4));
  add(kMicroseconds, in_network_order(microseconds % 1'000'000, 4));
  add(kPayloadType, in_network_order(kSipPayload, 1));
  add(kAgent, in_network_order(settings_.id, 4));
  if (!settings_.password.empty()) add(kPassword, settings_.password);
  add(kPayload, message);

  // A packet whose length would not fit its field fits no datagram either.
  const std::string packet = "HEP3" + in_network_order(kHeadSize + chunks.size(), 2) + chunks;
  const net::SocketAddress collector(*settings_.collector);
  ++(sendto(socket_.get(), packet.data(), packet.size(), 0, collector.get(), collector.size()) < 0
         ? lost_
         : sent_);
}

}  // namespace sosgate::control

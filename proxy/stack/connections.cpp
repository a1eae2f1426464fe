#include "proxy/stack/connections.h"

#include <arpa/inet.h>
#include <linux/inet_diag.h>
#include <linux/netlink.h>
#include <linux/sock_diag.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include "control/descriptor.h"

namespace sosgate::proxy {
namespace {

/// Of `tcpi_bytes_received`, which the C library's `tcp_info` stops short of.
constexpr size_t kBytesReceivedAt = 128;

void read_entry(Bytes entry, const net::Endpoint& own, std::vector<Connection>& all) {
  const auto socket = load<inet_diag_msg>(entry.data());
  const auto address_in = [&](const void* words) {
    const auto* bytes = static_cast<const uint8_t*>(words);
    return own.address.is_v4() ? net::Address::v4(bytes) : net::Address::v6(bytes);
  };
  if (net::Endpoint{address_in(socket.id.idiag_src), ntohs(socket.id.idiag_sport)} != own) return;
  Connection& connection =
      all.emplace_back(Connection{{address_in(socket.id.idiag_dst), ntohs(socket.id.idiag_dport)}});
  for (size_t at = sizeof socket; at + sizeof(nlattr) <= entry.size();) {
    const auto attribute = load<nlattr>(&entry[at]);
    const uint8_t* value = entry.data() + at + sizeof attribute;
    if (attribute.nla_type == INET_DIAG_INFO &&
        attribute.nla_len >= sizeof attribute + kBytesReceivedAt + 8) {
      connection.quiet_milliseconds = load<tcp_info>(value).tcpi_last_data_recv;
      connection.has_spoken = load<uint64_t>(value + kBytesReceivedAt) != 0;
    }
    at += std::max<size_t>(NLMSG_ALIGN(attribute.nla_len), sizeof attribute);
  }
}

}  // namespace

std::vector<Connection> connections_to(const net::Endpoint& own) {
  struct {
    nlmsghdr header;
    inet_diag_req_v2 filter;
  } request{{sizeof request, SOCK_DIAG_BY_FAMILY, NLM_F_REQUEST | NLM_F_DUMP, 0, 0},
            {.sdiag_family = static_cast<uint8_t>(own.address.is_v4() ? AF_INET : AF_INET6),
             .sdiag_protocol = IPPROTO_TCP,
             .idiag_ext = 1 << (INET_DIAG_INFO - 1),
             .idiag_states = 1 << TCP_ESTABLISHED | 1 << TCP_CLOSE_WAIT,
             .id = {.idiag_sport = htons(own.port)}}};
  // Kept open, so that it is there when descriptors have run out.
  thread_local const control::Descriptor kernel(
      socket(AF_NETLINK, SOCK_DGRAM | SOCK_CLOEXEC, NETLINK_SOCK_DIAG));
  std::vector<Connection> all;
  std::vector<uint8_t> buffer(32768);
  for (ssize_t size = send(kernel.get(), &request, sizeof request, 0); size > 0;) {
    size = recv(kernel.get(), buffer.data(), buffer.size(), MSG_DONTWAIT);
    for (size_t at = 0; static_cast<ssize_t>(at + sizeof(nlmsghdr)) <= size;) {
      const auto header = load<nlmsghdr>(&buffer[at]);
      if (header.nlmsg_type != SOCK_DIAG_BY_FAMILY) return all;
      read_entry(Bytes(buffer).subspan(at + sizeof header, header.nlmsg_len - sizeof header), own,
                 all);
      at += NLMSG_ALIGN(header.nlmsg_len);
    }
  }
  return all;
}

}  // namespace sosgate::proxy

#include "sipstack/dns_channel.h"

#include <ares.h>
#include <arpa/nameser.h>
#include <poll.h>

#include <algorithm>
#include <array>
#include <memory>
#include <utility>

#include "sosgate/net/socket_address.h"

namespace sosgate::sipstack {
namespace {

constexpr std::chrono::seconds kNoTtl{INT32_MAX};

DnsChannel::Outcome outcome_of(int status, bool any) {
  if (any) return DnsChannel::Outcome::kFound;
  return status == ARES_SUCCESS || status == ARES_ENODATA || status == ARES_ENOTFOUND
             ? DnsChannel::Outcome::kNone
             : DnsChannel::Outcome::kFailed;
}

/// Of the records that answer, a CNAME among them. c-ares reads none for SRV (RFC 1035 §4.1).
std::chrono::seconds least_ttl(const unsigned char* answer, int size) {
  ns_msg message{};
  std::chrono::seconds ttl = kNoTtl;
  if (ns_initparse(answer, size, &message) != 0) return ttl;
  ns_rr record{};
  for (int n = 0; ns_parserr(&message, ns_s_an, n, &record) == 0; ++n)
    ttl = std::min(ttl, std::chrono::seconds(record.ttl));
  return ttl;
}

void on_services(void* user, int status, int /*timeouts*/, unsigned char* answer, int size) {
  const std::unique_ptr<DnsChannel::OnServices> done(static_cast<DnsChannel::OnServices*>(user));
  if (status == ARES_EDESTRUCTION) return;
  ares_srv_reply* records = nullptr;
  if (status == ARES_SUCCESS) status = ares_parse_srv_reply(answer, size, &records);
  std::vector<DnsChannel::Service> services;
  for (const ares_srv_reply* each = records; each != nullptr; each = each->next) {
    // RFC 2782: the root stands for no service.
    if (each->host[0] != '\0' && each->port != 0)
      services.push_back({std::string(each->host) + '.', each->port, each->priority, each->weight});
  }
  const bool any = records != nullptr;
  ares_free_data(records);
  (*done)(outcome_of(status, any), services,
          any ? least_ttl(answer, size) : std::chrono::seconds());
}

void on_addresses(void* user, int status, int /*timeouts*/, ares_addrinfo* result) {
  const std::unique_ptr<DnsChannel::OnAddresses> done(static_cast<DnsChannel::OnAddresses*>(user));
  std::vector<net::Address> addresses;
  int ttl = INT32_MAX;
  if (result != nullptr) {
    for (const ares_addrinfo_node* each = result->nodes; each != nullptr; each = each->ai_next) {
      const net::Address address = net::SocketAddress::endpoint_of(each->ai_addr).address;
      if (address.is_unicast()) addresses.push_back(address);
      ttl = std::min(ttl, each->ai_ttl);
    }
    for (const ares_addrinfo_cname* each = result->cnames; each != nullptr; each = each->next)
      ttl = std::min(ttl, each->ttl);
    ares_freeaddrinfo(result);
  }
  if (status != ARES_EDESTRUCTION)
    (*done)(outcome_of(status, !addresses.empty()), addresses, std::chrono::seconds(ttl));
}

bool is_in_hosts_file(ares_channel channel, const std::string& name, int family) {
  hostent* found = nullptr;
  if (ares_gethostbyname_file(channel, name.c_str(), family, &found) != ARES_SUCCESS) return false;
  ares_free_hostent(found);
  return true;
}

}  // namespace

DnsChannel::DnsChannel(const std::vector<net::Endpoint>& servers) {
  ares_options options{.timeout = 1000, .tries = 2};
  if (ares_init_options(&channel_, &options, ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES) != ARES_SUCCESS)
    channel_ = nullptr;
  std::string list;
  for (const net::Endpoint& each : servers) list += (list.empty() ? "" : ",") + each.to_string();
  // Names must not go to other servers than those that were given.
  if (channel_ != nullptr && !list.empty() &&
      ares_set_servers_ports_csv(channel_, list.c_str()) != ARES_SUCCESS) {
    ares_destroy(std::exchange(channel_, nullptr));
  }
  int mask = 0;
  if (channel_ == nullptr || ares_save_options(channel_, &options, &mask) != ARES_SUCCESS) return;
  ndots_ = std::max(options.ndots, 1);
  ares_destroy_options(&options);
}

DnsChannel::~DnsChannel() {
  if (channel_ != nullptr) ares_destroy(channel_);
}

void DnsChannel::find_services(const std::string& name, OnServices done) {
  if (channel_ == nullptr) return done(Outcome::kFailed, {}, {});
  ares_query(channel_, name.c_str(), ns_c_in, ns_t_srv, on_services,
             new OnServices(std::move(done)));
}

void DnsChannel::find_addresses(const std::string& host, int family, OnAddresses done) {
  if (channel_ == nullptr) return done(Outcome::kFailed, {}, {});
  const std::string bare = host.ends_with('.') ? host.substr(0, host.size() - 1) : host;
  // Some zones have an address where a host's name belongs.
  if (const std::optional<net::Address> address = net::Address::parse(bare)) {
    const bool fits = address->is_unicast() && address->is_v4() == (family == AF_INET);
    return fits ? done(Outcome::kFound, {*address}, kNoTtl) : done(Outcome::kNone, {}, {});
  }
  // A wildcard in a search domain would answer for a name that has been withdrawn. But c-ares
  // finds a name in the hosts file only without its last dot.
  const bool is_whole = bare != host || std::ranges::count(bare, '.') >= ndots_;
  const std::string name =
      is_whole && !is_in_hosts_file(channel_, bare, family) ? bare + '.' : bare;
  const ares_addrinfo_hints hints{.ai_flags = ARES_AI_NOSORT, .ai_family = family};
  ares_getaddrinfo(channel_, name.c_str(), nullptr, &hints, on_addresses,
                   new OnAddresses(std::move(done)));
}

void DnsChannel::wait(std::chrono::milliseconds timeout) {
  std::array<ares_socket_t, ARES_GETSOCK_MAXNUM> sockets{};
  const auto wanted = static_cast<unsigned>(
      channel_ != nullptr ? ares_getsock(channel_, sockets.data(), ARES_GETSOCK_MAXNUM) : 0);
  std::vector<pollfd> polled;
  for (size_t n = 0; n < sockets.size(); ++n) {
    const unsigned events =
        (wanted >> n & 1) * POLLIN | (wanted >> (n + ARES_GETSOCK_MAXNUM) & 1) * POLLOUT;
    if (events != 0) polled.push_back({sockets[n], static_cast<short>(events), 0});
  }
  poll(polled.data(), polled.size(), static_cast<int>(timeout.count()));
  for (const pollfd& each : polled) {
    ares_process_fd(channel_, (each.revents & ~POLLOUT) != 0 ? each.fd : ARES_SOCKET_BAD,
                    (each.revents & POLLOUT) != 0 ? each.fd : ARES_SOCKET_BAD);
  }
}

}  // namespace sosgate::sipstack

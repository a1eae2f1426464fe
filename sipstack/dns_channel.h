#pragma once

#include <chrono>
#include <functional>
#include <string>
#include <vector>

#include "sosgate/net/address.h"

struct ares_channeldata;

namespace sosgate::sipstack {

/// c-ares, for one thread. A callback may come at once, and none comes once this is destroyed.
class DnsChannel {
 public:
  enum class Outcome : uint8_t { kFound, kNone, kFailed };

  struct Service {
    std::string host;  // with a dot at its end, if it is from an SRV record
    uint16_t port = 0;
    uint16_t priority = 0;
    uint16_t weight = 0;
  };

  using OnServices =
      std::function<void(Outcome, const std::vector<Service>&, std::chrono::seconds ttl)>;
  using OnAddresses =
      std::function<void(Outcome, const std::vector<net::Address>&, std::chrono::seconds ttl)>;

  /// With no `servers`, it asks the system's.
  explicit DnsChannel(const std::vector<net::Endpoint>& servers);
  DnsChannel(const DnsChannel&) = delete;
  DnsChannel& operator=(const DnsChannel&) = delete;
  ~DnsChannel();

  void find_services(const std::string& name, OnServices done);
  /// It looks in the hosts file first. The search list is for a short name alone: one with fewer
  /// dots than the `ndots` of resolv.conf, and none at its end.
  void find_addresses(const std::string& host, int family, OnAddresses done);
  void wait(std::chrono::milliseconds timeout);

 private:
  ares_channeldata* channel_ = nullptr;
  int ndots_ = 1;
};

}  // namespace sosgate::sipstack

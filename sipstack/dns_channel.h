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
    std::string host;
    uint16_t port = 0;
    uint16_t priority = 0;
    uint16_t weight = 0;
  };

  using OnServices = std::function<void(Outcome, const std::vector<Service>&)>;
  using OnAddresses =
      std::function<void(Outcome, const std::vector<net::Address>&, std::chrono::seconds ttl)>;

  /// With no `servers`, it asks the system's.
  explicit DnsChannel(const std::vector<net::Endpoint>& servers);
  DnsChannel(const DnsChannel&) = delete;
  DnsChannel& operator=(const DnsChannel&) = delete;
  ~DnsChannel();

  void find_services(const std::string& name, OnServices done);
  /// It looks in the hosts file first.
  void find_addresses(const std::string& host, int family, OnAddresses done);
  void wait(std::chrono::milliseconds timeout);

 private:
  ares_channeldata* channel_ = nullptr;
};

}  // namespace sosgate::sipstack

#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <set>
#include <thread>
#include <vector>

#include "sosgate/sip/flow.h"

namespace sosgate::sipstack {

/// Keeps the addresses of some host names up to date (RFC 3263 §4, without NAPTR), with c-ares on a
/// thread of its own. No caller ever waits for DNS, and an outage of DNS takes no address away.
class Resolver {
 public:
  struct Place {
    sip::Flow flow;
    uint16_t priority = 0;  // of its SRV record
    double weight = 0;      // its part of that record's

    bool operator==(const Place&) const = default;
  };

  struct Answer {
    std::vector<Place> places;  // the last good ones
    bool fresh = false;         // the last lookup worked

    bool operator==(const Answer&) const = default;
  };

  /// A name is here once its first lookup has ended.
  using Answers = std::map<sip::HostName, Answer>;

  struct Questions {
    std::set<sip::HostName> names;
    std::vector<net::Endpoint> servers;  // none for the system's
    std::vector<int> families;
  };

  using Log = void (*)(std::string_view line);

  explicit Resolver(Log log);

  void ask(Questions questions);
  /// The same pointer until something changes.
  std::shared_ptr<const Answers> answers() const;

 private:
  void serve(const std::stop_token& stop);

  Log log_;
  mutable std::mutex mutex_;
  Questions questions_;
  std::shared_ptr<const Answers> answers_ = std::make_shared<Answers>();
  std::jthread thread_;
};

}  // namespace sosgate::sipstack

#include "proxy/hop_resolver.h"

#include <nlohmann/json.hpp>
#include <sys/socket.h>

#include <cmath>
#include <utility>

#include "control/log.h"

namespace sosgate::proxy {

void HopResolver::follow(const std::vector<const Hop*>& hops,
                         const std::vector<net::Endpoint>& servers) {
  sipstack::Resolver::Questions questions{.servers = servers};
  for (const Hop* hop : hops) {
    if (hop->name) questions.names.insert(*hop->name);
  }
  for (const net::Endpoint& own : listener_.endpoints)
    questions.families.push_back(own.address.is_v4() ? AF_INET : AF_INET6);
  if (!resolver_ && !questions.names.empty())
    resolver_ = std::make_unique<sipstack::Resolver>(control::write_log_line);
  if (resolver_) resolver_->ask(std::move(questions));
}

bool HopResolver::refresh() {
  if (!resolver_) return false;
  const std::shared_ptr<const sipstack::Resolver::Answers> before =
      std::exchange(answers_, resolver_->answers());
  return before != answers_;
}

bool HopResolver::has_tried(const std::vector<const Hop*>& hops) const {
  return std::all_of(hops.begin(), hops.end(),
                     [&](const Hop* hop) { return !hop->name || answers_->contains(*hop->name); });
}

std::vector<Flow> HopResolver::in_order(const sipstack::Resolver::Answer& answer,
                                        uint64_t call) const {
  // The least of exponential draws falls to each in proportion to its weight.
  const auto rank = [call](const sipstack::Resolver::Place& place) {
    const uint64_t hash =
        net::mix(net::hash_of(place.flow.peer.address, call), place.flow.peer.port);
    const double draw = -std::log((static_cast<double>(hash >> 12) + 0.5) / 0x1p52);
    return std::pair(place.priority, draw / std::max<double>(place.weight, 0.01));
  };
  std::vector<sipstack::Resolver::Place> places = answer.places;
  std::sort(places.begin(), places.end(),
            [&](const auto& a, const auto& b) { return rank(a) < rank(b); });
  std::vector<Flow> flows;
  for (const sipstack::Resolver::Place& place : places) {
    const net::Endpoint* own = listener_.facing(place.flow.peer.address);
    if (own != nullptr && *own != place.flow.peer &&
        std::count(flows.begin(), flows.end(), place.flow) == 0)
      flows.push_back(place.flow);
  }
  return flows;
}

std::vector<Flow> HopResolver::flows_of(const Hop& hop, uint64_t call) const {
  if (!hop.name) return {hop.flow};
  const auto found = answers_->find(*hop.name);
  return found == answers_->end() ? std::vector<Flow>() : in_order(found->second, call);
}

std::vector<Flow> HopResolver::flows_of(std::string_view uri) const {
  if (const std::optional<Flow> flow = Flow::of_uri(uri)) return {*flow};
  const std::optional<sip::HostName> name = sip::HostName::of_uri(uri);
  if (!name) return {};
  auto found = answers_->find(*name);
  if (found == answers_->end()) found = answers_->lower_bound({name->host});
  if (found == answers_->end() || found->first.host != name->host) return {};
  std::vector<Flow> flows = in_order(found->second, 0);
  for (Flow& flow : flows) {
    if (name->port != 0) flow.peer.port = name->port;
    if (name->transport == Transport::kTcp) flow.transport = Transport::kTcp;
  }
  return flows;
}

control::Json HopResolver::status() const {
  control::Json all = control::Json::array();
  for (const auto& [name, answer] : *answers_) {
    control::Json addresses = control::Json::array();
    for (const sipstack::Resolver::Place& place : answer.places)
      addresses.push_back(place.flow.peer.to_string());
    all.push_back({{"name", name.host}, {"fresh", answer.fresh}, {"addresses", addresses}});
  }
  return all;
}

}  // namespace sosgate::proxy

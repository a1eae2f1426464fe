#include "proxy/hop_set.h"

#include <thread>

namespace sosgate::proxy {
namespace {

/// How long a start or a reload waits for the first answers from DNS.
constexpr std::chrono::seconds kDnsTimeout{3};

std::vector<const Hop*> hops_of(const Profile& profile, std::vector<const Hop*> more = {}) {
  for (const Profile::NamedHop& each : profile.hops) more.push_back(each.hop);
  return more;
}

}  // namespace

void HopSet::await_names() {
  const std::vector<const Hop*> all = hops_of(profile_);
  resolver.follow(all, profile_.own->dns_servers);
  for (const Time end = monotonic_now() + kDnsTimeout;
       !resolver.has_tried(all) && monotonic_now() < end; resolver.refresh())
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
}

void HopSet::follow(Stack& stack, const std::shared_ptr<const Routing>& routing) {
  if (routing == (coming_ ? coming_->all : profile_.all)) return;
  coming_ = profile_of_(routing);
  coming_since_ = stack.now();
  resolver.follow(hops_of(*coming_, hops_of(profile_)), coming_->own->dns_servers);
  follow_names(stack);
}

void HopSet::follow_names(Stack& stack) {
  bool changed = resolver.refresh();
  if (coming_ &&
      (resolver.has_tried(hops_of(*coming_)) || stack.now() - coming_since_ >= kDnsTimeout)) {
    profile_ = *std::exchange(coming_, std::nullopt);
    resolver.follow(hops_of(profile_), profile_.own->dns_servers);
    changed = true;
  }
  if (changed) watch(stack);
}

void HopSet::tick(Stack& stack) {
  follow_names(stack);
  monitor.tick(stack, *profile_.own);
}

void HopSet::watch(Stack& stack) {
  std::vector<HopMonitor::Watched> all;
  for (const auto& [hop, name] : profile_.hops) {
    if (name.empty()) continue;
    for (const Flow& flow : resolver.flows_of(*hop)) all.push_back({flow, std::string(name)});
  }
  monitor.watch(stack, all);
}

bool HopSet::is_alive(const Hop& hop) const {
  return std::ranges::any_of(resolver.flows_of(hop), [&](const Flow& flow) {
    return monitor.health_of(flow) == Health::kUp;
  });
}

}  // namespace sosgate::proxy

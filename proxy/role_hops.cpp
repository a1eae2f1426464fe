// How a role follows its configuration: the hops' addresses, and their health.
#include <thread>

#include "proxy/role.h"

namespace sosgate::proxy {
namespace {

/// How long a start or a reload waits for the first answers from DNS.
constexpr std::chrono::seconds kPatienceWithDns{3};

}  // namespace

std::vector<const Hop*> Role::all_hops_in(const Routing& routing) const {
  std::vector<const Hop*> all;
  for (const Titled& each : hops_in(routing)) all.push_back(each.hop);
  return all;
}

void Role::await_names() {
  const std::vector<const Hop*> all = all_hops_in(*routing_);
  resolver_.follow(all, own_part(*routing_).dns_servers);
  for (const Time end = monotonic_now() + kPatienceWithDns;
       !resolver_.has_tried(all) && monotonic_now() < end; resolver_.refresh())
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
}

/// The old hops stay in use until the new ones' names have been looked up.
void Role::follow_snapshot() {
  snapshot_ = setup_.shared.snapshot->load(std::memory_order_acquire);
  if (snapshot_->routing == coming_) return;
  coming_ = snapshot_->routing;
  coming_since_ = now();
  std::vector<const Hop*> both = all_hops_in(*routing_);
  for (const Hop* hop : all_hops_in(*coming_)) both.push_back(hop);
  resolver_.follow(both, own_part(*coming_).dns_servers);
  follow_names();
}

void Role::follow_names() {
  bool changed = resolver_.refresh();
  if (coming_ != routing_) {
    const std::vector<const Hop*> all = all_hops_in(*coming_);
    if (resolver_.has_tried(all) || now() - coming_since_ >= kPatienceWithDns) {
      routing_ = coming_;
      resolver_.follow(all, own_part(*routing_).dns_servers);
      changed = true;
    }
  }
  if (changed) watch_hops();
}

void Role::watch_hops() {
  std::vector<HopMonitor::Watched> all;
  for (const auto& [hop, title] : hops_in(*routing_)) {
    if (title.empty()) continue;
    for (const Flow& flow : resolver_.flows_of(*hop)) all.push_back({flow, std::string(title)});
  }
  hops_.watch(*stack_, all);
}

bool Role::is_alive(const Hop& hop) const {
  const std::vector<Flow> flows = resolver_.flows_of(hop);
  return std::any_of(flows.begin(), flows.end(),
                     [&](const Flow& flow) { return hops_.health_of(flow) == Health::kUp; });
}

std::vector<Flow> Role::flows_of(const Hop& hop, std::string_view call_id) const {
  return resolver_.flows_of(hop,
                            hop.name ? KeyedHash(snapshot_->tag_key).add(call_id).finish() : 0);
}

}  // namespace sosgate::proxy

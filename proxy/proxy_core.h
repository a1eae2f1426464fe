#pragma once

#include <list>

#include "proxy/call_tap.h"
#include "proxy/events.h"
#include "proxy/hop_set.h"
#include "proxy/ue_flows.h"
#include "sosgate/engine/shared_state.h"

namespace sosgate::control {
class RegistrationCache;
}

namespace sosgate::proxy {

class ResponseContext;

/// Above this many pending requests, ordinary initial ones get a 503.
inline constexpr size_t kMaxOrdinaryPending = 50'000;

/// Which limit on pending requests a request is held to.
enum class Priority : uint8_t {
  kOrdinary,
  kCallUnderWay,  // or a PSAP's callback, or one with a Resource-Priority that is not shed
  kEmergency,
  kEmergencyFlood
};

struct Setup {
  Profile::Of profile_of;
  sip::Listener listener;
  SharedState shared;
  size_t reader = 0;
  control::RegistrationCache* registrations = nullptr;  // if this role learns any
  Observer* observer = nullptr;
  sip::Listener other_role;  // of this process
};

/// What all parts of one role share: its configuration, its names, its hops and its stack.
class ProxyCore {
 public:
  ProxyCore(Setup given, HopMonitor::OnLost on_lost);

  /// A snapshot lasts only until the thread's next quiescent state, and a reload may come while it
  /// waits. So this goes before each turn and each message.
  void follow_snapshot();
  const Snapshot& snapshot() const { return *snapshot_; }
  const Profile& profile() const { return hops.profile(); }
  Time now() const { return stack->now(); }
  void count(RoleEvent event) { ++events[static_cast<size_t>(event)]; }

  /// RFC 3261 §16.4: whether `uri` leads here.
  bool is_own(std::string_view uri) const;
  /// Our URI as `peer` reaches it.
  std::string own_uri(std::string_view user, const Flow& peer) const;
  /// The To tag of our responses, which a worker would give too.
  std::string tag_for(const Message& request) const;
  /// Its addresses, in the order for that call.
  std::vector<Flow> flows_of(const Hop& hop, std::string_view call_id) const;
  /// Those of the proxy's next hop, with those that are up first.
  std::vector<Flow> next_hops(std::string_view call_id) const;
  bool has_room_for(Priority priority) const;

  const Setup setup;
  HopSet hops;
  UeFlowTable ues;
  CallTap calls{setup.shared.call_feed(setup.reader), setup.listener};
  std::list<ResponseContext*> pending;  // those whose senders await a final response
  std::array<uint64_t, kRoleEvents.size()> events{};
  uint64_t next_icid = HashKey::random().low;
  bool registrar_refuses_path = false;  // it has answered 420 to `Require: path`
  std::unique_ptr<Stack> stack;         // after the rest, which its transactions use

 private:
  const Snapshot* snapshot_ = nullptr;
};

/// By an address that is listened on or advertised, or by one of `aliases`.
bool is_own_uri(std::string_view uri, const sip::Listener& listener,
                const std::vector<sip::Alias>& aliases);

}  // namespace sosgate::proxy

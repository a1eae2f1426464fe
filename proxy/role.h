#pragma once

#include <memory>

#include "control/status.h"
#include "proxy/dialogs.h"
#include "proxy/hop_watch.h"
#include "proxy/relay.h"
#include "proxy/session_timer.h"
#include "sosgate/engine/shared_state.h"

namespace sosgate::proxy {

/// What the P-CSCF and the E-CSCF have in common: a stateful proxy that stays on the path of its
/// dialogs, and routes requests in them to the two legs that it recorded, never by their Route or
/// Request-URI. One thread uses it, as an RCU reader.
class Role {
 public:
  /// Above this many relays, ordinary initial requests get a 503.
  static constexpr size_t kMostOrdinaryRelays = 50'000;
  /// Above this many, a source that floods has no emergency request relayed: it must leave room for
  /// ordinary calls.
  static constexpr size_t kMostFloodRelays = kMostOrdinaryRelays / 2;

  struct Setup {
    control::Listener listener;
    SharedState shared;
    size_t reader = 0;
    Observer* observer = nullptr;
  };

  Role(const Role&) = delete;
  Role& operator=(const Role&) = delete;
  virtual ~Role() = default;

  absl::Status listen();
  /// Instead of `listen`.
  void attach(std::unique_ptr<Network> network);
  /// Serves what is due, waiting a few milliseconds at most.
  void step();

  virtual control::Json status() const;
  /// The emergency calls that are under way.
  control::Json calls() const;
  /// Sends a BYE to both ends of each answered emergency call with this Call-ID. Returns how many.
  size_t release(std::string_view call_id);

 protected:
  struct Request {
    Stack::Arrival& arrival;
    Message& message;       // without the Routes that name us
    const Flow& flow;       // back to its sender
    std::string own_route;  // the user part of the first of those Routes
  };

  /// How an initial request is to be relayed.
  struct Dispatch {
    Peer sender = Peer::kCore;
    Target::List targets;
    std::optional<std::string> last_resort;
    Time hold{};
    std::string emergency_service;
    bool floods = false;
    SessionTimer timer;
    std::function<void(uint32_t status)> on_heard;
    std::function<void(Message& response)> on_response;
  };

  /// A configured hop, and what the log calls it.
  struct Titled {
    const Hop* hop;
    std::string_view title;
  };

  explicit Role(Setup setup) : setup_(std::move(setup)) {}

  virtual const control::RoleRouting& own_part(const Routing& routing) const = 0;
  /// Those that are probed.
  virtual std::vector<Titled> hops_in(const Routing& routing) const = 0;

  virtual void on_initial(Request& request) = 0;
  virtual bool trusts(const net::Address& source) const = 0;
  /// The session interval to ask for; nothing if this role keeps no session timers.
  virtual std::optional<uint32_t> session_interval() const { return std::nullopt; }
  virtual void on_tick(Time /*now*/) {}

  /// Whether it is the ACK to a response that was sent without a transaction.
  virtual bool absorbs(const Request& /*ack*/) { return false; }

  void dispatch(Request& request, Dispatch how);
  /// Makes a target of `request`, as it is to be sent: records our route, and counts the hop.
  Target target_for(Message request, const Leg& from, const Leg& to) const;
  void reply(const Request& request, uint32_t status, std::string phrase);
  std::string tag_for(const Message& request) const;
  /// Our URI as `peer` reaches it.
  std::string own_uri(std::string_view user, const Flow& peer) const;

  void count(RoleEvent event) { ++events_[static_cast<size_t>(event)]; }
  const Snapshot& snapshot() const { return *snapshot_; }
  const Routing& all_routing() const { return *routing_; }
  const HopWatch& hops() const { return hops_; }
  bool is_alive(const Hop& hop) const { return hops_.health_of(hop.flow) == Health::kUp; }
  const Setup& setup() const { return setup_; }
  Stack& stack() { return *stack_; }
  Time now() const { return stack_->now(); }

 private:
  struct Routed {
    Party sender;
    std::array<Leg, 2> legs;
  };

  class Opening;
  class Midway;

  void follow_snapshot();
  void watch_hops();
  void on_arrival(Stack::Arrival& arrival);
  bool is_own(std::string_view uri) const;
  std::optional<Routed> route_in_dialog(const Message& message, std::string_view own_route);
  void on_in_dialog(Request& request);
  void note_request(const Request& request, Party sender);
  void on_stray_response(const Stack::Arrival& arrival, Message& response);
  void note_dialog(Dialog dialog, const Message& response);
  void refresh(const Dialogs::Key& key, const SessionTimer& timer, Message& response);
  void end(const Dialog& dialog, std::initializer_list<Party> parties, std::string_view why);
  void on_cancel(const Request& request);

  Setup setup_;
  const Snapshot* snapshot_ = nullptr;
  std::shared_ptr<const Routing> routing_ = setup_.shared.snapshot->load()->routing;
  const uint32_t keeper_ = static_cast<uint32_t>(HashKey::random().low) | 1;
  std::array<uint64_t, kRoleEvents.size()> events_{};
  Dialogs dialogs_;
  Relays relays_{[this](RoleEvent event) { count(event); }};
  HopWatch hops_{[this](const Flow& flow) { relays_.on_hop_lost(flow); }};
  Time next_tick_{};
  std::unique_ptr<Stack> stack_;  // last, since its transactions use the rest
};

}  // namespace sosgate::proxy

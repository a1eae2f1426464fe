#pragma once

#include <memory>

#include "control/status.h"
#include "proxy/dialogs.h"
#include "proxy/hop_monitor.h"
#include "proxy/hop_resolver.h"
#include "proxy/relay.h"
#include "proxy/session_timer.h"
#include "proxy/ue_flows.h"
#include "sosgate/engine/shared_state.h"

namespace sosgate::proxy {

/// What the P-CSCF and the E-CSCF have in common: a stateful proxy that stays on the path of its
/// dialogs, and routes requests in them by what it recorded, never by a stranger's Route or
/// Request-URI. One thread uses it, as an RCU reader.
class Role {
 public:
  /// Above this many relays, ordinary initial requests get a 503.
  static constexpr size_t kMaxOrdinaryRelays = 50'000;
  /// Above this many, a source that floods has no emergency request relayed: it must leave room for
  /// ordinary calls.
  static constexpr size_t kMaxFloodRelays = kMaxOrdinaryRelays / 2;

  /// The same for transactions, with those that only await repeats.
  static constexpr size_t kMaxKeptTransactions = 2'000'000;

  struct Setup {
    sip::Listener listener;
    SharedState shared;
    size_t reader = 0;
    Observer* observer = nullptr;
    sip::Listener other_role;  // of this process
  };

  Role(const Role&) = delete;
  Role& operator=(const Role&) = delete;
  virtual ~Role() = default;

  absl::Status listen();
  /// Instead of `listen`.
  void attach(std::unique_ptr<sipstack::Network> network);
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
    Leg sender;
    Target::List targets;
    std::optional<std::string> last_resort;
    Time hold{};
    Time last_chance{};
    std::string emergency_service;
    bool floods = false;
    bool calls_back = false;
    SessionTimer timer;
    std::function<void(uint32_t status)> on_heard;
    std::function<void(Message& response)> on_response;
  };

  /// A configured hop, and what the log calls it. Without a title it is not probed.
  struct Titled {
    const Hop* hop;
    std::string_view title;
  };

  explicit Role(Setup setup) : setup_(std::move(setup)) {}

  virtual const control::RoleRouting& own_part(const Routing& routing) const = 0;

  virtual std::vector<Titled> hops_in(const Routing& routing) const = 0;

  virtual void on_initial(Request& request) = 0;
  virtual bool trusts(const net::Address& source) const = 0;
  /// Whether a phone may send from there.
  virtual bool serves(const net::Address& /*source*/) const { return true; }
  /// The session interval to ask for; nothing if this role keeps no session timers.
  virtual std::optional<uint32_t> session_interval() const { return std::nullopt; }
  virtual void on_tick(Time /*now*/) {}

  /// May answer a request before it is parsed for relaying.
  virtual bool answers_at_once(std::string_view /*text*/, const Flow& /*source*/) { return false; }
  /// Whether it is the ACK to a response that was sent without a transaction.
  virtual bool absorbs(const Request& /*ack*/) { return false; }

  /// Gives a handset to the leg of a phone of which only a token tells.
  virtual void recall_phone(Leg& /*leg*/, std::string_view /*contact*/) {}

  void dispatch(Request& request, Dispatch how);
  /// Makes a target of `request`, as it is to be sent: records our route, and counts the hop.
  Target target_for(Message request, const Leg& from, const Leg& to) const;
  /// One for each address of `hop`.
  Target::List targets_at(const Hop& hop, const Message& request, const Leg& from,
                          Peer kind = Peer::kCore) const;
  /// A request to a phone waits for it and follows it, and at last tries the URI of its `next_hop`.
  Destinations way_to(const Leg& leg, std::string_view next_hop = {}) const;
  /// A source that is not served may be a forged one, so over UDP it is told nothing.
  void turn_away(const Request& request);
  /// RFC 3261 §16.3, step 3: false, after a 483, if the request may go no further.
  bool has_hops_left(const Request& request);
  void reply(const Request& request, uint32_t status, std::string phrase);
  std::string tag_for(const Message& request) const;
  bool is_own(std::string_view uri) const;
  /// Our URI as `peer` reaches it.
  std::string own_uri(std::string_view user, const Flow& peer) const;

  void count(RoleEvent event) { ++events_[static_cast<size_t>(event)]; }
  const Snapshot& snapshot() const { return *snapshot_; }
  const Routing& all_routing() const { return *routing_; }
  const HopMonitor& hops() const { return hops_; }
  bool is_alive(const Hop& hop) const;
  /// Its addresses, in the order for that call.
  std::vector<Flow> flows_of(const Hop& hop, std::string_view call_id) const;
  const Setup& setup() const { return setup_; }
  UeFlowTable& handsets() { return handsets_; }
  Stack& stack() { return *stack_; }
  Time now() const { return stack_->now(); }

 private:
  /// A message's place in a dialog.
  struct Routed {
    Party sender;
    std::array<Leg, 2> legs;
    Dialogs::Key key;
    Dialog* dialog = nullptr;  // null if only its token tells of it
    bool is_over = false;      // this process kept it, and no longer does
  };

  class Opening;
  class Midway;

  // role.cpp

  void on_arrival(Stack::Arrival& arrival);
  void take_own_routes(Request& request) const;
  void on_cancel(const Request& request);

  bool is_too_busy() const;
  /// For a PSAP's callback, and for the requests of an ordinary call that is under way.
  bool is_too_busy_for_calls() const { return relays_.pending.size() >= 2 * kMaxOrdinaryRelays; }
  /// Counts the hop, and removes what the receiver may not be told.
  static void pass_on(Message& request, Peer receiver);

  // role_hops.cpp
  std::vector<const Hop*> all_hops_in(const Routing& routing) const;
  void await_names();
  void follow_snapshot();
  void follow_names();
  void watch_hops();

  // role_opening.cpp
  /// Ours, the top one first.
  std::vector<std::string> record_routes(std::string_view token, const Leg& from,
                                         const Leg& to) const;

  void record_route(Message& request, std::string_view token, const Leg& from, const Leg& to) const;

  // role_dialogs.cpp
  std::optional<Routed> find_dialog(const Message& message, std::string_view token,
                                    const Flow& source);
  Peer standing_of(const Routed& routed, Party party, const net::Address& source) const;
  Destinations route_along(const Routed& routed, Request& request, Peer sender);
  void note_request(const Routed& routed, const Request& request);
  void on_in_dialog(Request& request);
  void on_stray_response(const Stack::Arrival& arrival, Message& response);
  void refresh(const Dialogs::Key& key, const SessionTimer& timer, Message& response);

  // role_ways.cpp

  Destinations way_to(const Leg& leg, std::string_view next_hop, bool is_route) const;
  static void suit_strict_router(Message& request);
  void send_in(const Dialog& dialog, Party party, Message request);
  void end(const Dialog& dialog, std::initializer_list<Party> parties, std::string_view why);
  /// Acknowledges a 2xx to the INVITE of that CSeq and, the `first` time, ends its call.
  void hang_up(const Dialog& dialog, uint32_t invite, bool first);

  Setup setup_;
  const Snapshot* snapshot_ = nullptr;
  std::shared_ptr<const Routing> routing_ = setup_.shared.snapshot->load()->routing;
  std::shared_ptr<const Routing> coming_ = routing_;
  Time coming_since_{};
  HopResolver resolver_{setup_.listener};
  bool has_awaited_names_ = false;
  const uint32_t keeper_ = static_cast<uint32_t>(HashKey::random().low) | 1;
  std::array<uint64_t, kRoleEvents.size()> events_{};
  UeFlowTable handsets_;
  Dialogs dialogs_;
  Relays relays_{[this](RoleEvent event) { count(event); },
                 [this](const Flow& hop) { return hops_.health_of(hop) == Health::kDown; },
                 [this](const Flow& hop, Time since) { return hops_.last_answered(hop) > since; }};
  HopMonitor hops_{[this](const Flow& flow, bool closed) { relays_.on_hop_lost(flow, closed); }};
  Time next_tick_{};
  std::unique_ptr<Stack> stack_;  // last, since its transactions use the rest
};

}  // namespace sosgate::proxy

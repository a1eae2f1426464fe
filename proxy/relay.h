#pragma once

#include <functional>
#include <list>
#include <memory>

#include "proxy/events.h"
#include "proxy/leg.h"
#include "proxy/sipstack.h"

namespace sosgate::proxy {

/// Whom a request was sent to.
struct Callee {
  Leg leg;
  std::string token;  // of our Record-Route, if it got one
  std::string psap;
};

/// One attempt to deliver a request.
struct Target {
  using List = std::list<Target>;

  Callee callee;
  Destinations way;
  Message request;
  /// How long it may stay silent before the next is tried; 0 leaves that to SIP's own timers.
  Time patience{};
  /// The same, counted from the same moment, once it has said 100 Trying and no more.
  Time patience_while_trying{};
  /// Timer C, from its last provisional response: over three minutes (RFC 3261 §16.6, step 11).
  Time patience_while_ringing = std::chrono::seconds(181);
  /// Makes it a redirect server, which is only asked: this gets its 3xx, and may change what
  /// follows.
  std::function<void(const Message& response, List& rest)> on_redirect;
  /// The same request, to the same hop over TCP, if this one is sent because that was silent.
  std::optional<TransactionId> twin;
};

/// What a role does about a request that it relays.
class Errand {
 public:
  virtual ~Errand() = default;

  /// Each response, whatever becomes of it; 0 if the callee is silent or cannot be reached.
  virtual void on_heard(const Callee& /*callee*/, uint32_t /*status*/) {}
  /// Before a response goes upstream.
  virtual void on_response(const Callee& callee, Message& response) = 0;
  /// A 2xx to an INVITE, or a repeat of one, for which the sender no longer waits.
  virtual void on_late_answer(const Callee& callee, const Message& response) = 0;
  /// The sender has its final response.
  virtual void on_final(uint32_t status) = 0;
  virtual const Leg& sender() const = 0;
};

struct RelayPlan {
  Target::List targets;
  /// With this, a target that fails in any way is followed by the next, and the last by this
  /// response. Without it, only one that is silent, unreachable or overloaded is (RFC 3263 §4.3).
  std::optional<std::string> last_resort;
  /// For so long, the last resort waits for targets that may yet answer.
  Time hold{};
  bool urgent = false;
  bool in_dialog = false;
  /// A target that refuses an INVITE after most of its time has tried all that the others would.
  /// With this, they then share only what is left of that, but at least so long, unless one rings.
  Time last_chance{};
};

class Relay;

/// What the relays of one role share.
struct Relays {
  /// The hop has been found dead, so the calls that it is setting up go on to the next. Unless it
  /// is `closed` it may be only overloaded, and can still answer them.
  void on_hop_lost(const Flow& flow, bool closed) const;

  std::function<void(RoleEvent)> count;
  std::function<bool(const Flow&)> is_down;
  /// One that was sent after that time.
  std::function<bool(const Flow&, Time)> has_answered_probe;
  std::list<Relay*> pending;  // those whose senders await a final response
};

/// A request on its way: one server transaction, and the client transactions tried for it (RFC 3261
/// §16). A target that is slow is not dropped for the next: the first to ring or answer has the
/// call. Its transactions own it.
class Relay final : public sipstack::ServerUser, public std::enable_shared_from_this<Relay> {
 public:
  /// `tag` is for the responses that are made here.
  static void start(Stack& stack, Relays& relays, const Stack::Arrival& request,
                    std::string_view tag, RelayPlan plan, std::unique_ptr<Errand> errand);

  Relay(Stack& stack, Relays& relays, const Stack::Arrival& request,
        std::unique_ptr<Errand> errand);
  ~Relay() override;

 private:
  friend struct Relays;

  struct Branch {
    Callee callee;
    TransactionId id = 0;
    std::unique_ptr<Target> target;  // until the sender has its final response
    bool only_asked = false;
    bool heard = false;
    bool rings = false;
    bool ended = false;
    bool cancelled = false;
    bool won = false;

    bool is_open() const { return !ended && !cancelled; }
  };

  /// Needed only until the sender has its final response. The rest stays for 32 s.
  struct Work {
    Work(Relay& relay, RelayPlan given, Message blank_response);

    RelayPlan plan;
    Message blank;
    std::list<Relay*>::iterator place;
    size_t current = 0;
    Time began;
    Time branch_began{};
    Time doubt_ends{};  // for a branch that rings at a hop which was lost
    Time chance_ends{};
    bool caller_can_refresh = false;
    bool cancelled = false;
    bool holding = false;
    Timer deadline;
    Timer trying;
  };

  void on_cancel(const Message& cancel) override;
  void on_moved(const Flow& flow) override;
  Flow return_flow(const Flow& arrival) const override;

  bool depends_on(const Flow& hop) const;
  void try_next();
  void run_out();
  void move_on(bool in_doubt = false);
  void on_time();
  void retry_over_udp(const Branch& silent);
  void on_response(size_t index, uint32_t status, Message* response);
  void on_success(size_t index, Message& response);
  void on_provisional(size_t index, Message& response);
  void on_failure(size_t index, uint32_t status, Message* response);
  bool calls_for_next(const Branch& branch, const Message* response) const;
  void wait_for(const Target& target, Time patience);
  void give_up(Branch& branch, const std::vector<std::string>& reasons = {});
  void pass_up(const Branch& branch, Message& response);
  void respond(uint32_t status, std::string phrase);
  void send_up(uint32_t status, std::string response);
  void finish(uint32_t status);

  Stack& stack_;
  Relays& relays_;
  TransactionId server_;
  bool invite_;
  /// The sender is a phone, at the address that it is known to have. Else responses go to the
  /// source.
  bool follows_phone_ = false;
  std::vector<std::string> vias_;
  std::unique_ptr<Errand> errand_;
  std::vector<Branch> branches_;
  std::unique_ptr<Work> work_;
};

}  // namespace sosgate::proxy

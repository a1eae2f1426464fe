#pragma once

#include <deque>
#include <functional>
#include <list>
#include <memory>

#include "proxy/events.h"
#include "proxy/stack/stack.h"

namespace sosgate::proxy {

/// One attempt to deliver a request.
struct Target {
  Leg leg;
  Message request;
  /// How long it may stay silent before the next is tried; 0 leaves that to SIP's own timers.
  Time patience{};
  std::string psap;
  size_t own_routes = 0;
  /// Makes it a redirect server, which is only asked: this gets its 3xx, and may change what
  /// follows.
  std::function<void(const Message& response, std::deque<Target>& rest)> on_redirect;
};

/// What a relay is to do, and whom it tells.
struct RelayPlan {
  std::deque<Target> targets;
  /// With this, a target that is silent, cannot be reached, or answers 3xx, 408, 480 or 503 is
  /// followed by the next (TS 24.229 §5.2.10.2), and the last by this response.
  std::optional<std::string> last_resort;

  std::function<void(RoleEvent)> count;
  /// Whether a target has shown itself alive or not.
  std::function<void(const Flow&, bool alive)> on_sign;
  /// Optional. Each response from a target, whatever becomes of it.
  std::function<void(uint32_t status)> on_heard;
  /// Before a response goes upstream.
  std::function<void(const Target&, Message& response)> on_response;
  /// A 2xx to an INVITE that comes after the caller has had another final response.
  std::function<void(const Target&, const Message& response)> on_late_answer;
  /// The caller has its final response.
  std::function<void(uint32_t status)> on_final;
};

/// A request on its way: one server transaction, and the client transactions tried for it in turn
/// (RFC 3261 §16).
class Relay {
 public:
  /// `request` is as it arrived, and `tag` is for the responses that are made here.
  Relay(Stack& stack, std::unique_ptr<ServerTransaction> server, const Message& request,
        std::string_view tag, RelayPlan plan);

  /// Call it once `deadline` has passed.
  void on_time(Time now);
  /// The hop has been found dead, so a call that it is still setting up never will be.
  void on_hop_lost(const Flow& flow);

  Time deadline() const { return deadline_; }
  /// Nothing is left to wait for.
  bool finished() const;

  /// Called when the deadline has changed, or the relay may have finished.
  std::function<void()> on_change;

 private:
  struct Branch {
    Target target;
    std::unique_ptr<ClientTransaction> transaction;
    bool ended = false;
    bool given_up = false;
  };

  void try_next();
  void fail_over();
  static void give_up(Branch& branch);
  void on_response(Branch& branch, uint32_t status, Message* response);
  bool is_failure_of_hop(const Branch& branch, uint32_t status) const;
  void pass_up(Branch& branch, Message& response);
  void respond(uint32_t status, std::string phrase);
  void finish(uint32_t status, std::string_view response);
  void wait_until(Time deadline);

  Stack& stack_;
  std::unique_ptr<ServerTransaction> server_;
  Message blank_response_;
  RelayPlan plan_;
  std::list<Branch> branches_;
  Time deadline_ = Time::max();
  bool answered_ = false;
};

}  // namespace sosgate::proxy

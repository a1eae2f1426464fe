#pragma once

#include "proxy/fork_policy.h"
#include "proxy/judge.h"
#include "proxy/session_timer.h"

namespace sosgate::proxy {

class DialogNotifier;
class DialogRouter;
class PcscfPool;
class PsapSearch;
class WatchedCall;

/// What a role does about the responses to a request that it has forwarded.
class ResponseHandler {
 public:
  virtual ~ResponseHandler() = default;

  /// Each response, whatever becomes of it; 0 if the callee is silent or cannot be reached.
  virtual void on_heard(const Callee& /*callee*/, uint32_t /*status*/) {}
  /// Before a response goes upstream.
  virtual void on_response(const Callee& callee, Message& response) = 0;
  /// A 2xx to an INVITE, or its retransmission, for which the sender no longer waits.
  virtual void on_late_answer(const Callee& callee, const Message& response) = 0;
  /// The sender has its final response.
  virtual void on_final(uint32_t status) = 0;
};

/// Puts the targets that a refusal leads to before the `untried` ones. False if there are none.
using Retarget =
    std::function<bool(const Target& refused, const Message& refusal, Target::List& untried)>;

/// What a step waits for. It must end in a bounded time.
class Query {
 public:
  virtual ~Query() = default;

  /// Leaves its result in `request`, which lasts as long as `resume`, and then calls that once. The
  /// call lets go of the query.
  virtual void start(RequestContext& request, std::function<void()> resume) = 0;
  /// The sender has cancelled, with these Reasons. `resume` must no longer be called.
  virtual void cancel(const std::vector<std::string>& reasons) = 0;
};

/// One request on its way through a role's steps. It points into no snapshot, so it can wait.
struct RequestContext : Stack::Arrival {
  ProxyCore& core;
  Judge& judge;
  DialogRouter& dialogs;
  PcscfPool& pcscfs;
  DialogNotifier& notifier;

  // What is known of it.
  Sender sender;
  std::optional<Judgement> judgement;
  Time arrived = core.now();
  bool is_ordinary = false;   // it, and its responses, are held to the grammar
  std::string own_route;      // the user part of the first Route that named us
  std::optional<Leg> called;  // the registered phone that it is for
  std::optional<Message> lrf_redirect;

  // What is to become of it.
  std::span<const Step> steps;  // that are left
  std::string response;
  std::shared_ptr<Query> query;
  Leg from{flow};
  Priority priority = Priority::kOrdinary;
  Target::List targets;
  std::shared_ptr<PsapSearch> search;  // which makes them, at the E-CSCF
  ForkPolicy fork_policy;
  Retarget retarget;
  std::string last_resort;  // of an emergency request: the response if no target takes it
  std::optional<CallAttempt> attempt;        // whose caller a 380 is then noted for
  std::unique_ptr<ResponseHandler> handler;  // none for that of an initial request, which uses:
  std::string emergency_service;
  SessionTimer session_timer;
  std::shared_ptr<WatchedCall> watched;
  std::function<void(uint32_t status)> on_heard;
  std::function<void(Message& response)> on_response;

  /// Of an emergency request.
  ForkPolicy::Dialled dialled() const {
    return judgement->emergency->by_urn ? ForkPolicy::Dialled::kUrn : ForkPolicy::Dialled::kNumber;
  }
  Message response_with(uint32_t status, std::string phrase) const {
    return Message::response_to(message, status, std::move(phrase),
                                message.to_tag().empty() ? core.tag_for(message) : "");
  }
  Outcome respond(std::string whole) {
    response = std::move(whole);
    return Outcome::kRespond;
  }
  Outcome respond(uint32_t status, std::string phrase) {
    return respond(message.method == "ACK" ? "" : response_with(status, std::move(phrase)).text());
  }
  Outcome refuse(RoleEvent why, uint32_t status, std::string phrase) {
    core.count(why);
    return respond(status, std::move(phrase));
  }
  /// A source that is not served may be a forged one, so over UDP it is told nothing.
  Outcome turn_away() {
    core.count(RoleEvent::kNotServed);
    return flow.is_reliable() ? respond(403, "Forbidden") : respond("");
  }
};

}  // namespace sosgate::proxy

#pragma once

#include "proxy/proxy_core.h"
#include "proxy/sender.h"
#include "sosgate/priority/flood_guard.h"

namespace sosgate::proxy {

/// The engine's verdict on a request, by value, so that it outlasts the snapshot.
struct Judgement {
  struct Emergency {
    std::string service;  // in lower case
    std::string cell;
    bool by_urn = false;
    std::string_view known_number;  // a literal; see `known_number_for`
    bool has_path = false;          // the phone's, for its 380
    std::optional<CallAttempt> attempt;
  };

  Reason reason = Reason::kOrdinary;
  bool is_too_long = false;
  bool is_urgent = false;
  bool is_answered = false;
  /// The answer; or for an emergency call that is to be carried, the 380 for when it cannot be.
  std::string response;
  std::optional<Emergency> emergency;  // even if the policy treats it as ordinary

  bool is_emergency_call() const { return emergency && is_urgent; }
};

/// Asks the engine about a role's requests. It keeps nothing of one from call to call.
class Judge {
 public:
  explicit Judge(ProxyCore& core);

  /// A 380 needs no transaction, and so no more than a worker reads. If this returns false but has
  /// judged the request, it leaves the `judgement`: the engine must see a request only once.
  bool answers_statelessly(const Stack::Received& request, const Sender& sender,
                           std::optional<Judgement>& judgement);
  Judgement judge(const Stack::Arrival& request);
  bool looks_urgent(std::string_view start);
  /// Whether an emergency request is within the flood limits.
  Priority priority_of(const Stack::Arrival& emergency);
  /// As the request came. They last until the next call.
  const sip::Headers& headers_of(const Stack::Arrival& request);

  const std::array<uint64_t, kReasons.size()>& verdicts() const { return verdicts_; }

 private:
  struct Decision {
    bool is_answered;
    bool is_tracked;
  };

  Decision decide(const Flow& source);
  Judgement copy_verdict(bool is_answered);

  ProxyCore& core_;
  Engine engine_;
  std::optional<FloodGuard> floods_;
  std::array<uint64_t, kReasons.size()> verdicts_{};
  MessageContext scratch_;
};

}  // namespace sosgate::proxy

#include "proxy/judge.h"

#include "proxy/trust.h"

namespace sosgate::proxy {

Judge::Judge(ProxyCore& core)
    : core_(core),
      engine_(core.profile().proxy != nullptr ? core.setup.shared.engine_parts(core.setup.reader)
                                              : Engine::Parts{core.setup.reader}) {
  if (core.profile().proxy != nullptr) floods_.emplace();
}

bool Judge::answers_statelessly(const Stack::Received& request, const Sender& sender,
                                std::optional<Judgement>& judgement) {
  const control::ProxyRouting* routing = core_.profile().proxy;
  const bool in_transit = core_.profile().serves == Profile::Serves::kNowhere;
  // The core's requests may be for a phone. And admission needs to know the next hop's address.
  if (routing == nullptr || request.too_long || sender.is_stranger() ||
      (sender.is_trusted() && !in_transit) ||
      (routing->next_hop.name && core_.snapshot().admission != nullptr))
    return false;
  scratch_.open(request.text, request.source.peer, routing->next_hop.flow.peer);
  const reply::Transaction* const transaction = engine_.preview(core_.snapshot(), scratch_);
  if (transaction == nullptr || sip::tag_of(transaction->to)) return false;
  Stack& stack = *core_.stack;
  if (stack.has_servers() &&
      stack.server(stack.id_of(scratch_.message.line().method_name, transaction->via,
                               transaction->call_id, transaction->sequence.number)) != nullptr)
    return false;
  const auto [is_answered, is_tracked] = decide(request.source);
  const Verdict& verdict = scratch_.verdict;
  const bool lacks_path = in_transit && core_.setup.registrations != nullptr &&
                          verdict.call != nullptr && verdict.call->registration.path.empty();
  if (!is_answered || lacks_path) {
    judgement = copy_verdict(is_answered);
    return false;
  }
  const Flow& source = request.source;
  const Flow to =
      source.is_reliable() ? source : Flow{{source.peer.address, verdict.response_port}};
  // Else a flood of copies would reach the tracker through their answers.
  is_tracked ? stack.send(to, verdict.response) : stack.send_past_tap(to, verdict.response);
  return true;
}

Judgement Judge::judge(const Stack::Arrival& request) {
  const std::vector<Flow> next_hops = core_.profile().proxy != nullptr
                                          ? core_.next_hops(request.message.call_id())
                                          : std::vector<Flow>();
  scratch_.open(request.text, request.source.peer,
                next_hops.empty() ? net::Endpoint() : next_hops[0].peer);
  return copy_verdict(decide(request.source).is_answered);
}

Judge::Decision Judge::decide(const Flow& source) {
  const Snapshot& snapshot = core_.snapshot();
  const Time now = core_.now();
  const Reason reason = engine_.decide(snapshot, scratch_, now);
  if (core_.setup.observer != nullptr) core_.setup.observer->on_verdict(snapshot, scratch_, now);
  ++verdicts_[static_cast<size_t>(reason)];
  const bool is_answered = fate_of(reason) == Fate::kAnswer && !snapshot.monitor;
  // The E-CSCF carries whatever is listed, and the policy is not its own.
  const bool is_proxy = core_.profile().proxy != nullptr;
  const Verdict& verdict = scratch_.verdict;
  if (is_proxy && is_redirect(reason)) snapshot.note_redirect(verdict.call->attempt, now);
  const bool is_call =
      verdict.is_test || (verdict.call != nullptr && (verdict.urgent || !is_proxy));
  return {is_answered, is_call && core_.calls.on_request(snapshot, scratch_, source,
                                                         is_answered && is_proxy, now)};
}

Judgement Judge::copy_verdict(bool is_answered) {
  const Verdict& verdict = scratch_.verdict;
  Judgement judgement{verdict.reason, !scratch_.message.is_request(), verdict.urgent, is_answered};
  if (const EmergencyCall* call = verdict.call) {
    judgement.emergency = {sip::in_lower_case(call->service.name()),
                           std::string(call->network.cell),
                           call->by_urn,
                           known_number_for(*call),
                           !call->registration.path.empty(),
                           call->attempt};
  }
  if (is_answered) {
    judgement.response = verdict.response;
  } else if (judgement.is_emergency_call() && core_.profile().proxy != nullptr) {
    judgement.response = Engine::redirect(core_.snapshot(), scratch_);
  }
  return judgement;
}

bool Judge::looks_urgent(std::string_view start) {
  scratch_.open(start, {});
  return engine_.looks_urgent(core_.snapshot(), scratch_.message);
}

Priority Judge::priority_of(const Stack::Arrival& emergency) {
  if (floods_->admit(core_.snapshot().phone_rate, core_.snapshot().source_rate,
                     headers_of(emergency), emergency.source.peer, core_.now()))
    return Priority::kEmergency;
  core_.count(RoleEvent::kFloodDemoted);
  return Priority::kEmergencyFlood;
}

const sip::Headers& Judge::headers_of(const Stack::Arrival& request) {
  scratch_.open(request.text, request.source.peer);
  return scratch_.message.headers();
}

}  // namespace sosgate::proxy

#include "proxy/relay.h"

#include <utility>

#include "proxy/ue_flows.h"

namespace sosgate::proxy {
namespace {

/// How long a cancelled call may take to end before its caller is told that it has.
constexpr std::chrono::seconds kPatienceWithCancel{1};
/// How long a call rings on at a hop that has stopped answering probes, if no other takes it.
constexpr std::chrono::seconds kPatienceInDoubt{10};
/// RFC 4320 §4.1: when Timer E has reached T2.
constexpr Time kLateTrying = 7 * kT1;

}  // namespace

void Relays::on_hop_lost(const Flow& flow, bool closed) const {
  std::vector<std::shared_ptr<Relay>> all;
  for (Relay* relay : pending) {
    if (relay->depends_on(flow)) all.push_back(relay->shared_from_this());
  }
  for (const std::shared_ptr<Relay>& relay : all) relay->move_on(!closed);
}

Relay::Work::Work(Relay& relay, RelayPlan given, Message blank_response)
    : plan(std::move(given)),
      blank(std::move(blank_response)),
      place(relay.relays_.pending.insert(relay.relays_.pending.end(), &relay)),
      began(relay.stack_.now()),
      deadline(relay.stack_.timers(), [&relay] { relay.shared_from_this()->on_time(); }),
      trying(relay.stack_.timers(), [&relay] { relay.respond(100, "Trying"); }) {}

Relay::Relay(Stack& stack, Relays& relays, const Stack::Arrival& request,
             std::unique_ptr<Errand> errand)
    : stack_(stack),
      relays_(relays),
      server_(request.id),
      invite_(request.message.method == "INVITE"),
      vias_(request.message.fields("Via")),
      errand_(std::move(errand)) {
  const UeFlows* handset = errand_->sender().handset.get();
  follows_phone_ = handset != nullptr && handset->is_at(request.flow.peer.address);
}

Relay::~Relay() {
  if (work_) relays_.pending.erase(work_->place);
}

void Relay::start(Stack& stack, Relays& relays, const Stack::Arrival& request, std::string_view tag,
                  RelayPlan plan, std::unique_ptr<Errand> errand) {
  const auto relay = std::make_shared<Relay>(stack, relays, request, std::move(errand));
  stack.accept(request, plan.urgent, relay);
  relay->work_ = std::make_unique<Work>(*relay, std::move(plan),
                                        Message::response_to(request.message, 500, "", tag));
  relay->work_->caller_can_refresh = request.message.lists("Supported", "timer");
  if (relay->invite_) {
    Message trying = Message::response_to(request.message, 100, "Trying", "");
    if (request.message.has("Timestamp"))  // RFC 3261 §8.2.6.1
      trying.append("Timestamp", std::string(request.message.field("Timestamp")));
    relay->send_up(100, trying.text());
  } else {
    relay->work_->trying.start(stack.now() + kLateTrying);
  }
  relay->try_next();
}

void Relay::try_next() {
  Work& work = *work_;
  Target::List& targets = work.plan.targets;
  work.holding = targets.empty();
  if (targets.empty()) return run_out();
  auto target = std::make_unique<Target>(std::move(targets.front()));
  targets.pop_front();
  const size_t index = work.current = branches_.size();
  work.branch_began = stack_.now();
  wait_for(*target, target->patience);
  const TransactionId id =
      stack_.send_request(target->way, target->request,
                          [self = shared_from_this(), index](uint32_t status, Message* response) {
                            self->on_response(index, status, response);
                          });
  const bool only_asked = target->on_redirect != nullptr;
  branches_.push_back({target->callee, id, std::move(target), only_asked});
}

/// No target is left to try.
void Relay::run_out() {
  Work& work = *work_;
  Time end{};
  for (size_t n = 0; n < branches_.size(); ++n) {
    const Branch& branch = branches_[n];
    if (!branch.is_open() || branch.only_asked) continue;
    if (branch.rings && !relays_.is_down(branch.callee.leg.flow)) {
      work.current = n;
      work.holding = false;
      return wait_for(*branch.target, {});
    }
    end = std::max({end, work.began + work.plan.hold, branch.rings ? work.doubt_ends : Time{}});
  }
  if (stack_.now() < end) return work.deadline.start(end);
  if (!work.plan.last_resort) return respond(500, "Server Internal Error");
  relays_.count(RoleEvent::kNoHopLeft);
  send_up(480, *std::move(work.plan.last_resort));
  finish(480);
}

void Relay::wait_for(const Target& target, Time patience) {
  if (const Time left = work_->chance_ends - work_->branch_began; work_->chance_ends != Time{})
    patience = std::min(patience, std::max(left / (std::ssize(work_->plan.targets) + 1), Time(1)));
  if (patience != Time{}) return work_->deadline.start(work_->branch_began + patience);
  if (invite_) work_->deadline.start(stack_.now() + target.patience_while_ringing);
}

void Relay::move_on(bool in_doubt) {
  Branch& branch = branches_[work_->current];
  if (branch.only_asked || (branch.rings && !in_doubt)) give_up(branch);
  if (in_doubt) work_->doubt_ends = stack_.now() + kPatienceInDoubt;
  // The caller has heard it ring, and is waiting anew.
  if (branch.rings) work_->began = stack_.now();
  if (work_->plan.last_resort && !work_->plan.targets.empty() && !branch.only_asked)
    relays_.count(RoleEvent::kFailover);
  try_next();
}

void Relay::on_time() {
  if (work_->cancelled) return respond(487, "Request Terminated");
  if (work_->holding) return try_next();
  const Branch& branch = branches_[work_->current];
  if (invite_ && !branch.heard) errand_->on_heard(branch.callee, 0);
  if (!work_->plan.last_resort && branch.heard) return respond(408, "Request Timeout");  // §16.8
  if (invite_ && work_->plan.last_resort && stack_.is_unheard_on_trial(branch.id) &&
      relays_.has_answered_probe(branch.callee.leg.flow, work_->branch_began))
    retry_over_udp(branch);
  move_on();
}

/// A firewall may take a connection that nothing serves, for a hop that answers over UDP. It is a
/// branch of its own, since the hop may refuse a second copy; and it holds no other target up.
void Relay::retry_over_udp(const Branch& silent) {
  Target::List& targets = work_->plan.targets;
  Target target = *silent.target;
  target.twin = silent.id;
  target.way.long_over_tcp = false;
  target.patience_while_trying = std::max(target.patience_while_trying - target.patience, kT1);
  target.patience = targets.empty() ? kT1 : Time(1);
  targets.push_front(std::move(target));
}

bool Relay::depends_on(const Flow& hop) const {
  return work_->plan.last_resort && !work_->holding &&
         branches_[work_->current].callee.leg.flow == hop;
}

void Relay::on_response(size_t index, uint32_t status, Message* response) {
  Branch& branch = branches_[index];
  const bool repeated = std::exchange(branch.ended, branch.ended || status >= 200);
  if (!repeated) errand_->on_heard(branch.callee, response != nullptr ? status : 0);
  if (response != nullptr && branch.callee.leg.handset)
    branch.callee.leg.handset->answered_from(stack_.source(), repeated);
  if (response != nullptr && branch.target && branch.target->twin &&
      stack_.is_unheard_on_trial(*branch.target->twin))
    stack_.note_no_tcp(branch.callee.leg.flow.peer);
  if (response != nullptr && status / 100 == 2) return on_success(index, *response);
  if (!work_ || repeated) return;
  if (response != nullptr && status < 200) return on_provisional(index, *response);
  on_failure(index, status, response);
}

void Relay::on_success(size_t index, Message& response) {
  Branch& branch = branches_[index];
  branch.won |= work_ && !branch.only_asked;
  // Behind one target the call may fork, and each 2xx makes a dialog (RFC 3261 §16.7, step 5).
  if (branch.won) return pass_up(branch, response);
  if (invite_) errand_->on_late_answer(branch.callee, response);
  if (work_ && index == work_->current && !work_->holding) move_on();
}

void Relay::on_provisional(size_t index, Message& response) {
  Work& work = *work_;
  Branch& branch = branches_[index];
  const bool first = !std::exchange(branch.heard, true);
  if (branch.only_asked || (branch.cancelled && !work.cancelled)) return;
  if (response.status == 100 || !invite_) {
    if (first && index == work.current && !work.holding && !work.cancelled)
      wait_for(*branch.target, branch.target->patience_while_trying);
    return;
  }
  if (!work.cancelled) {
    // It has the call. The others may be needed again, should it fail.
    for (size_t n = branches_.size(); n-- > 0;) {
      if (n > index && branches_[n].is_open() && !branches_[n].target->twin)
        work.plan.targets.push_front(*branches_[n].target);
      if (n < index && branches_[n].is_open() && branches_[n].heard && !branches_[n].rings)
        work.plan.targets.push_back(*branches_[n].target);
      if (n != index) give_up(branches_[n]);
    }
    branch.rings = true;
    work.chance_ends = {};
    work.current = index;
    work.holding = false;
    wait_for(*branch.target, {});
  }
  pass_up(branch, response);
}

void Relay::on_failure(size_t index, uint32_t status, Message* response) {
  Work& work = *work_;
  const Branch& branch = branches_[index];
  if (work.holding) return try_next();
  if (index != work.current) return;
  if (!work.cancelled && calls_for_next(branch, response)) {
    if (branch.only_asked && response != nullptr && status / 100 == 3)
      branch.target->on_redirect(*response, work.plan.targets);
    if (work.plan.last_chance != Time{} && response != nullptr && !branch.rings &&
        stack_.now() - work.branch_began >= branch.target->patience_while_trying * 3 / 4)
      work.chance_ends = std::max(stack_.now() + work.plan.last_chance,
                                  work.began + branch.target->patience_while_trying);
    return move_on();
  }
  if (response != nullptr && status != 503) return pass_up(branch, *response);
  if (work.cancelled) return respond(487, "Request Terminated");
  // RFC 3261 §16.7, step 6: a 503 would say that this proxy is the one that cannot serve.
  if (response != nullptr && response->has("Retry-After"))
    work.blank.append("Retry-After", response->field("Retry-After"));
  if (status != 408) return respond(500, "Server Internal Error");
  if (invite_) return respond(408, "Request Timeout");
  // RFC 4320 §4.2: the sender has timed out too.
  if (sipstack::ServerTransaction* server = stack_.server(server_)) server->leave_unanswered();
  finish(408);
}

bool Relay::calls_for_next(const Branch& branch, const Message* response) const {
  if (branch.only_asked) return true;
  if (!work_->plan.last_resort)
    return !work_->plan.targets.empty() && (response == nullptr || response->status == 503);
  // The caller mends this one at once, and so reaches the right PSAP (RFC 4028 §7.3).
  return response == nullptr || response->status != 422 || !response->has("Min-SE") ||
         !work_->caller_can_refresh;
}

/// RFC 3261 §16.10.
void Relay::on_cancel(const Message& cancel) {
  if (std::exchange(work_->cancelled, true)) return;
  for (Branch& branch : branches_) give_up(branch, cancel.fields("Reason"));
  // Both ends of a call must agree on how a re-INVITE has ended.
  if (work_->plan.in_dialog) return work_->deadline.stop();
  // An emergency caller who is about to redial does not wait for a hop that may be dead.
  if (work_->plan.last_resort || !branches_[work_->current].heard)
    return respond(487, "Request Terminated");
  work_->deadline.start(stack_.now() + kPatienceWithCancel);
}

void Relay::on_moved(const Flow& flow) {
  if (follows_phone_) errand_->sender().handset->heard_on(flow);
}

Flow Relay::return_flow(const Flow& arrival) const {
  return follows_phone_ ? errand_->sender().handset->return_flow(arrival, stack_) : arrival;
}

void Relay::give_up(Branch& branch, const std::vector<std::string>& reasons) {
  if (!branch.is_open()) return;
  branch.cancelled = true;
  const bool is_emergency = work_->plan.urgent && !work_->plan.in_dialog;
  invite_ ? stack_.cancel(branch.id, reasons, is_emergency) : stack_.forget(branch.id);
}

void Relay::pass_up(const Branch& branch, Message& response) {
  // Some callees drop Vias, and a phone could forge them (TS 24.229 §5.2.6.4).
  response.set_all("Via", vias_);
  errand_->on_response(branch.callee, response);
  send_up(response.status, response.text());
  if (response.status >= 200 && work_) finish(response.status);
}

void Relay::respond(uint32_t status, std::string phrase) {
  work_->blank.status = status;
  work_->blank.phrase = std::move(phrase);
  send_up(status, work_->blank.text());
  if (status >= 200) finish(status);
}

void Relay::send_up(uint32_t status, std::string response) {
  if (sipstack::ServerTransaction* server = stack_.server(server_))
    server->respond(status, std::move(response));
}

void Relay::finish(uint32_t status) {
  relays_.pending.erase(work_->place);
  for (Branch& branch : branches_) {
    give_up(branch);
    branch.target.reset();
  }
  work_.reset();
  errand_->on_final(status);
}

}  // namespace sosgate::proxy

#include "proxy/response_context.h"

#include <utility>

namespace sosgate::proxy {

ResponseContext::Work::Work(ResponseContext& context, const RequestContext& request)
    : blank(request.response_with(500, "")),
      place(context.core_.pending.insert(context.core_.pending.end(), &context)),
      deadline(context.stack_.timers(), [&context] { context.shared_from_this()->on_deadline(); }),
      trying(context.stack_.timers(), [&context] { context.respond(100, "Trying"); }) {}

ResponseContext::ResponseContext(const RequestContext& request)
    : core_(request.core),
      stack_(*core_.stack),
      server_(request.id),
      call_(core_.calls.call_of(request.message, request.arrived)),
      invite_(request.message.method == "INVITE"),
      vias_(request.message.fields("Via")),
      work_(std::make_unique<Work>(*this, request)) {
  if (request.from.ue && request.from.ue->is_at(request.flow.peer.address)) ue_ = request.from.ue;
}

ResponseContext::~ResponseContext() {
  if (work_) core_.pending.erase(work_->place);
}

std::shared_ptr<ResponseContext> ResponseContext::accept(const RequestContext& request) {
  auto self = std::make_shared<ResponseContext>(request);
  self->stack_.accept(request, request.priority >= Priority::kEmergency, self);
  if (self->invite_) {
    Message trying = Message::response_to(request.message, 100, "Trying", "");
    if (request.message.has("Timestamp"))  // RFC 3261 §8.2.6.1
      trying.append("Timestamp", request.message.field("Timestamp"));
    self->send_up(100, trying.text());
  } else {
    self->work_->trying.start(request.arrived + 7 * kT1);  // RFC 4320 §4.1: Timer E is at T2
  }
  return self;
}

void ResponseContext::forward(RequestContext& request) {
  Work& work = *work_;
  work.query.reset();
  work.targets = std::move(request.targets);
  work.policy = request.fork_policy;
  work.policy.on_start(request.message, request.arrived);
  work.last_resort = std::move(request.last_resort);
  work.attempt = request.attempt;
  handler_ = std::move(request.handler);
  try_next();
}

void ResponseContext::conclude(std::string response) {
  const uint32_t status = to_number(sip::after(response, 8).substr(0, 3)).value_or(500);
  send_up(status, std::move(response));
}

void ResponseContext::try_next() {
  Work& work = *work_;
  if (work.targets.empty()) return run_out();
  auto target = std::make_unique<Target>(std::move(work.targets.front()));
  work.targets.pop_front();
  const size_t index = branches_.size();
  const TransactionId id =
      stack_.send_request(target->destinations, target->request,
                          [self = shared_from_this(), index](const sipstack::Response& heard) {
                            self->on_response(index, heard);
                          });
  if (call_ != 0) core_.calls.on_attempt(call_, id, *target, stack_.now());
  branches_.push_back({target->callee, id, std::move(target)});
  work.policy.on_branch(stack_.now());
  watch(index);
}

/// Makes that the current branch.
void ResponseContext::watch(size_t index) {
  Work& work = *work_;
  work.phase = Phase::kForking;
  work.current = index;
  const Time due = work.policy.deadline(branches_[index].target->timeouts, branches_[index].state,
                                        work.targets.size(), stack_.now());
  due == Time{} ? work.deadline.stop() : work.deadline.start(due);
}

/// No target is left to try.
void ResponseContext::run_out() {
  Work& work = *work_;
  work.phase = Phase::kHolding;
  Time end{};
  for (size_t n = 0; n < branches_.size(); ++n) {
    const Branch& branch = branches_[n];
    if (branch.state == BranchState::kRinging &&
        core_.hops.monitor.health_of(branch.callee.leg.flow) != Health::kDown)
      return watch(n);
    if (branch.is_open()) end = std::max(end, work.policy.held_until(branch.state));
  }
  if (stack_.now() < end) return work.deadline.start(end);
  if (!is_emergency()) return respond(500, "Server Internal Error");
  core_.count(RoleEvent::kNoHopLeft);
  conclude(std::move(work.last_resort));
}

/// `state` is that of the current branch, or its last before it failed.
void ResponseContext::move_on(BranchState state, bool in_doubt) {
  if (state == BranchState::kRinging && !in_doubt) give_up(branches_[work_->current]);
  work_->policy.on_leaving(state, in_doubt, stack_.now());
  if (is_emergency() && !work_->targets.empty()) core_.count(RoleEvent::kFailover);
  try_next();
}

void ResponseContext::on_hop_lost(const ProxyCore& core, const Flow& hop, bool closed) {
  std::vector<std::shared_ptr<ResponseContext>> all;
  for (ResponseContext* each : core.pending) {
    if (each->is_emergency() && each->work_->phase == Phase::kForking &&
        each->branches_[each->work_->current].callee.leg.flow == hop)
      all.push_back(each->shared_from_this());
  }
  for (const auto& each : all) each->move_on(each->branches_[each->work_->current].state, !closed);
}

void ResponseContext::on_deadline() {
  Work& work = *work_;
  if (work.phase == Phase::kCancelled) return respond(487, "Request Terminated");
  if (work.phase == Phase::kHolding) return try_next();
  const Branch& branch = branches_[work.current];
  const bool silent = branch.state == BranchState::kCalling;
  if (invite_ && silent) handler_->on_heard(branch.callee, 0);
  if (!is_emergency() && !silent) return respond(408, "Request Timeout");  // §16.8
  // A firewall may take a connection that nothing serves, for a hop that answers over UDP. The
  // second copy is a branch of its own, since the hop may refuse it.
  if (invite_ && is_emergency() && stack_.deliveries().is_unheard_on_trial(branch.id) &&
      core_.hops.monitor.last_answered(branch.callee.leg.flow) > work.policy.branch_began()) {
    const Timeouts timeouts = ForkPolicy::for_twin(branch.target->timeouts, work.targets.empty());
    Target& twin = work.targets.emplace_front(*branch.target);
    twin.timeouts = timeouts;
    twin.twin = branch.id;
    twin.destinations.long_over_tcp = false;
  }
  move_on(branch.state);
}

void ResponseContext::on_response(size_t index, const sipstack::Response& heard) {
  Branch& branch = branches_[index];
  Message* const response = heard.message;
  const BranchState before = branch.state;
  const bool again = before >= BranchState::kEnded;
  if (!again && call_ != 0) core_.calls.on_response(call_, branch.id, heard, stack_.now());
  if (!again) handler_->on_heard(branch.callee, response != nullptr ? heard.status : 0);
  if (response != nullptr && branch.callee.leg.ue)
    branch.callee.leg.ue->answered_from(heard.source, again);
  if (response != nullptr && branch.target && branch.target->twin &&
      stack_.deliveries().is_unheard_on_trial(*branch.target->twin))
    stack_.deliveries().note_no_tcp(branch.callee.leg.flow.peer);

  if (response != nullptr && heard.status < 200) return on_provisional(index, *response);
  const bool success = response != nullptr && heard.status < 300;
  // Behind one target the call may fork, and each 2xx makes a dialog (RFC 3261 §16.7, step 5).
  if (success && (work_ || before == BranchState::kWon)) {
    branch.state = BranchState::kWon;
    return pass_up(branch, *response);
  }
  branch.state = BranchState::kEnded;
  if (success && invite_) handler_->on_late_answer(branch.callee, *response);
  if (work_) on_failure(index, before, heard);
}

void ResponseContext::on_provisional(size_t index, Message& response) {
  Branch& branch = branches_[index];
  const bool rings = invite_ && response.status > 100;
  if (work_ && work_->phase == Phase::kCancelled && rings) return pass_up(branch, response);
  if (!branch.is_open()) return;
  Work& work = *work_;
  if (!rings) {
    if (branch.state != BranchState::kCalling) return;
    branch.state = BranchState::kTrying;
    if (index == work.current && work.phase == Phase::kForking) watch(index);
    return;
  }
  // It has the call. The others may be needed again, should it fail.
  for (size_t n = branches_.size(); n-- > 0;) {
    Branch& other = branches_[n];
    if (n > index && other.is_open() && !other.target->twin) work.targets.push_front(*other.target);
    if (n < index && other.state == BranchState::kTrying) work.targets.push_back(*other.target);
    if (n != index) give_up(other);
  }
  branch.state = BranchState::kRinging;
  work.policy.on_ringing();
  watch(index);
  pass_up(branch, response);
}

void ResponseContext::on_failure(size_t index, BranchState before,
                                 const sipstack::Response& heard) {
  Work& work = *work_;
  Message* const response = heard.message;
  if (work.phase == Phase::kHolding) return try_next();
  if (index != work.current) return;
  const bool cancelled = work.phase == Phase::kCancelled;
  if (!cancelled && work.policy.tries_next(response, !work.targets.empty())) {
    if (response != nullptr)
      work.policy.on_refusal(branches_[index].target->timeouts, before, stack_.now());
    return move_on(before);
  }
  if (response != nullptr && heard.status != 503) return pass_up(branches_[index], *response);
  if (cancelled) return respond(487, "Request Terminated");
  // RFC 3261 §16.7, step 6: a 503 would say that this proxy is the one that cannot serve.
  if (response != nullptr && response->has("Retry-After"))
    work.blank.append("Retry-After", response->field("Retry-After"));
  if (heard.status != 408) return respond(500, "Server Internal Error");
  if (invite_) return respond(408, "Request Timeout");
  // RFC 4320 §4.2: the sender has timed out too.
  if (sipstack::ServerTransaction* server = stack_.server(server_)) server->leave_unanswered();
  finish(408);
}

/// RFC 3261 §16.10.
void ResponseContext::on_cancel(const Message& cancel) {
  Work& work = *work_;
  const Phase phase = std::exchange(work.phase, Phase::kCancelled);
  if (phase == Phase::kCancelled) return;
  const std::vector<std::string> reasons = cancel.fields("Reason");
  if (phase == Phase::kWaiting) work.query->cancel(reasons);
  const std::optional<Time> timeout =
      phase == Phase::kWaiting ? Time{} : work.policy.cancel_timeout(branches_[work.current].state);
  for (Branch& branch : branches_) give_up(branch, reasons);
  if (timeout == Time{}) return respond(487, "Request Terminated");
  timeout ? work.deadline.start(stack_.now() + *timeout) : work.deadline.stop();
}

void ResponseContext::on_moved(const Flow& flow) {
  if (ue_) ue_->heard_on(flow);
}

Flow ResponseContext::return_flow(const Flow& arrival) const {
  return ue_ ? ue_->return_flow(arrival, stack_) : arrival;
}

void ResponseContext::give_up(Branch& branch, const std::vector<std::string>& reasons) {
  if (!branch.is_open()) return;
  branch.state = BranchState::kCancelled;
  stack_.give_up(branch.id, reasons, is_emergency());
}

void ResponseContext::pass_up(const Branch& branch, Message& response) {
  // Some callees drop Vias, and a phone could forge them (TS 24.229 §5.2.6.4).
  response.set_all("Via", vias_);
  handler_->on_response(branch.callee, response);
  send_up(response.status, response.text());
}

void ResponseContext::respond(uint32_t status, std::string phrase) {
  work_->blank.status = status;
  work_->blank.phrase = std::move(phrase);
  send_up(status, work_->blank.text());
}

void ResponseContext::send_up(uint32_t status, std::string response) {
  // A final response may make the transaction let go of this.
  const std::shared_ptr<ResponseContext> self = shared_from_this();
  if (sipstack::ServerTransaction* server = stack_.server(server_))
    server->respond(status, std::move(response));
  if (status >= 200 && work_) finish(status);
}

void ResponseContext::finish(uint32_t status) {
  if (status == 380) core_.snapshot().note_redirect(work_->attempt, stack_.now());
  core_.pending.erase(work_->place);
  for (Branch& branch : branches_) {
    give_up(branch);
    branch.target.reset();
  }
  work_.reset();
  if (handler_) handler_->on_final(status);
}

}  // namespace sosgate::proxy

#include "proxy/response_context.h"

#include <utility>

namespace sosgate::proxy {

ResponseContext::Work::Work(ResponseContext& context, const RequestContext& request)
    : watched(request.watched),
      blank(request.response_with(500, "")),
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
  for (Target& each : work.targets) each.destinations.is_strict = request.is_ordinary;
  work.policy = request.fork_policy;
  work.policy.on_start(request.message, request.arrived);
  work.retarget = std::move(request.retarget);
  work.last_resort = std::move(request.last_resort);
  work.attempt = request.attempt;
  work.phase = Phase::kForking;
  handler_ = std::move(request.handler);
  advance();
}

void ResponseContext::conclude(std::string response) {
  const uint32_t status = to_number(sip::after(response, 8).substr(0, 3)).value_or(500);
  send_up(status, std::move(response));
}

ResponseContext::Outlook ResponseContext::outlook() const {
  const Time now = stack_.now();
  Outlook all;
  const auto lies_ahead = [&](Time time) {
    if (time > now) all.next_change = std::min(all.next_change, time);
    return time > now;
  };
  for (const Branch& branch : branches_) {
    if (!branch.is_open()) continue;
    const Timeouts& timeouts = branch.target->timeouts;
    all.rings |= branch.state == BranchState::kRinging;
    all.is_led |= lies_ahead(timeouts.leads_until(branch));
    all.is_awaited |= lies_ahead(timeouts.awaited_until(branch));
    all.next_change = std::min(all.next_change, branch.rang + timeouts.timer_c);
  }
  if (!all.rings) lies_ahead(work_->policy.must_ring_by());
  return all;
}

/// After any change: tries the next target, ends the search, or waits.
void ResponseContext::advance() {
  Work& work = *work_;
  const Outlook now = outlook();
  const bool is_decided = !now.is_led && work.best.rank() == BestResponse::Rank::kDecisive;
  if (!is_decided && (now.rings || stack_.now() < work.policy.must_ring_by())) {
    if (!now.is_led && !work.targets.empty()) {
      start_branch();
      return advance();
    }
    if (now.is_led || now.is_awaited) return work.deadline.start(now.next_change);
  }
  work.best.rank() == BestResponse::Rank::kWithheld ? fail() : pass_back_best();
}

void ResponseContext::start_branch() {
  Work& work = *work_;
  auto target = std::make_unique<Target>(std::move(work.targets.front()));
  work.targets.pop_front();
  const size_t index = branches_.size();
  if (is_emergency() && index != 0) core_.count(RoleEvent::kFailover);
  const TransactionId id =
      stack_.send_request(target->destinations, target->request,
                          [self = shared_from_this(), index](const sipstack::Response& heard) {
                            self->on_response(index, heard);
                          });
  if (call_ != 0) core_.calls.on_attempt(call_, id, *target, stack_.now());
  branches_.push_back({{.sent = stack_.now()}, target->callee, id, std::move(target)});
}

void ResponseContext::pass_back_best() {
  if (is_emergency()) core_.count(RoleEvent::kRefusalPassed);
  Message response = work_->best.take();
  pass_up(branches_[work_->best.branch()], response);
}

/// No target has given a response that the sender could use.
void ResponseContext::fail() {
  if (is_emergency()) {
    core_.count(RoleEvent::kNoHopLeft);
    return conclude(std::move(work_->last_resort));
  }
  // RFC 3261 §16.7, step 6: a 503 would say that this proxy is the one that cannot serve.
  if (!work_->has_timed_out) return respond(500, "Server Internal Error");
  if (invite_) return respond(408, "Request Timeout");
  // RFC 4320 §4.2: the sender has timed out too.
  if (sipstack::ServerTransaction* server = stack_.server(server_)) server->leave_unanswered();
  finish(408);
}

void ResponseContext::on_hop_lost(const ProxyCore& core, const Flow& hop) {
  std::vector<std::shared_ptr<ResponseContext>> all;
  for (ResponseContext* each : core.pending) {
    if (!each->is_emergency()) continue;
    bool is_there = false;
    for (Branch& branch : each->branches_) {
      if (branch.is_open() && branch.callee.leg.flow == hop) is_there = branch.is_in_doubt = true;
    }
    if (is_there) all.push_back(each->shared_from_this());
  }
  for (const auto& each : all) each->advance();
}

void ResponseContext::on_deadline() {
  if (work_->phase == Phase::kCancelled) return respond(487, "Request Terminated");
  const Time now = stack_.now();
  for (Branch& branch : branches_) {
    if (!invite_ || !branch.is_open()) continue;
    const Timeouts& timeouts = branch.target->timeouts;
    if (now >= branch.rang + timeouts.timer_c) {  // §16.8
      if (!is_emergency()) return respond(408, "Request Timeout");
      if (branch.state == BranchState::kRinging) work_->policy.on_ringing_ended(now);
      give_up(branch);
    } else if (branch.state == BranchState::kCalling &&
               now >= branch.sent + timeouts.next_if_silent &&
               !std::exchange(branch.is_overdue, true)) {
      on_silence(branch);
    }
  }
  advance();
}

void ResponseContext::on_silence(Branch& branch) {
  handler_->on_heard(branch.callee, 0);
  // A firewall may take a connection that nothing serves, for a hop that answers over UDP. The
  // second copy is a branch of its own, since the hop may refuse it.
  if (!is_emergency() || !stack_.deliveries().is_unheard_on_trial(branch.id) ||
      core_.hops.monitor.last_answered(branch.callee.leg.flow) <= branch.sent)
    return;
  Target& twin = work_->targets.emplace_front(*branch.target);
  twin.timeouts.next_if_silent = {};  // it holds no other target up
  twin.twin = branch.id;
  twin.destinations.long_over_tcp = false;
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
  branch.state = std::max(branch.state, rings ? BranchState::kRinging : BranchState::kTrying);
  if (rings) {
    branch.rang = stack_.now();
    // The addresses of the next hop lead to one callee, who is not to be rung twice.
    for (Branch& other : branches_) {
      if (!is_emergency() && &other != &branch) give_up(other);
    }
    pass_up(branch, response);
  }
  advance();
}

void ResponseContext::on_failure(size_t index, BranchState before,
                                 const sipstack::Response& heard) {
  Work& work = *work_;
  Message* const response = heard.message;
  if (work.phase == Phase::kCancelled) {
    return response != nullptr && heard.status != 503 ? pass_up(branches_[index], *response)
                                                      : respond(487, "Request Terminated");
  }
  if (before >= BranchState::kCancelled) return;
  if (before == BranchState::kRinging) work.policy.on_ringing_ended(stack_.now());
  work.has_timed_out = response == nullptr && heard.status == 408;
  if (response != nullptr &&
      !(work.retarget && work.retarget(*branches_[index].target, *response, work.targets))) {
    work.best.offer(work.policy.rank_of(*response), index, *response);
    if (heard.status == 503 && response->has("Retry-After"))
      work.blank.set("Retry-After", response->field("Retry-After"));
  }
  advance();
}

/// RFC 3261 §16.10.
void ResponseContext::on_cancel(const Message& cancel) {
  Work& work = *work_;
  const Phase phase = std::exchange(work.phase, Phase::kCancelled);
  if (phase == Phase::kCancelled) return;
  const std::vector<std::string> reasons = cancel.fields("Reason");
  if (phase == Phase::kWaiting) work.query->cancel(reasons);
  const std::optional<Time> timeout =
      work.policy.cancel_timeout(std::ranges::any_of(branches_, [](const Branch& branch) {
        return branch.is_open() && branch.state != BranchState::kCalling;
      }));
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
  // RFC 3326 §2: a PSAP that was rung in vain then knows that it need not call back.
  static const std::vector<std::string> kAnswered{
      R"(SIP;cause=200;text="Call completed elsewhere")"};
  static const std::vector<std::string> kNone;
  for (Branch& branch : branches_) {
    give_up(branch, status < 300 ? kAnswered : kNone);
    branch.target.reset();
  }
  work_.reset();
  if (handler_) handler_->on_final(status);
}

}  // namespace sosgate::proxy

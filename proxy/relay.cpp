#include "proxy/relay.h"

#include <utility>

namespace sosgate::proxy {
namespace {

/// How long a branch that was given up may still answer: 64 times T1.
constexpr std::chrono::seconds kLinger{32};

}  // namespace

Relay::Relay(Stack& stack, std::unique_ptr<ServerTransaction> server, const Message& request,
             std::string_view tag, RelayPlan plan)
    : stack_(stack),
      server_(std::move(server)),
      blank_response_(Message::response_to(request, 500, "", tag)),
      plan_(std::move(plan)) {
  if (request.method == "INVITE")
    server_->respond(Message::response_to(request, 100, "Trying", "").text());
  // The caller need not wait for a hop that may be dead. An answer that crosses the CANCEL is ended
  // here.
  server_->on_cancel = [this] { respond(487, "Request Terminated"); };
  try_next();
}

void Relay::try_next() {
  while (!plan_.targets.empty()) {
    Branch& branch = branches_.emplace_back(Branch{std::move(plan_.targets.front())});
    plan_.targets.pop_front();
    const Target& target = branch.target;
    branch.transaction = stack_.send(target.leg.flow, target.request,
                                     [this, &branch](uint32_t status, Message* response) {
                                       on_response(branch, status, response);
                                     });
    if (branch.transaction)
      return wait_until(target.patience == Time{} ? Time::max()
                                                  : monotonic_now() + target.patience);
    branch.ended = true;
  }
  if (!plan_.last_resort) return respond(500, "Server Internal Error");
  plan_.count(RoleEvent::kNoHopLeft);
  finish(480, *plan_.last_resort);
}

void Relay::fail_over() {
  give_up(branches_.back());
  if (!plan_.targets.empty() && !branches_.back().target.on_redirect)
    plan_.count(RoleEvent::kFailover);
  try_next();
}

void Relay::give_up(Branch& branch) {
  if (!branch.ended && !branch.given_up && branch.target.request.method == "INVITE")
    branch.transaction->cancel();
  branch.given_up = true;
}

void Relay::on_time(Time now) {
  if (now < deadline_) return;
  if (answered_) {
    for (Branch& branch : branches_) branch.ended = true;
    return wait_until(Time::max());
  }
  plan_.on_sign(branches_.back().target.leg.flow, false);
  fail_over();
}

void Relay::on_hop_lost(const Flow& flow) {
  if (!answered_ && plan_.last_resort && branches_.back().target.leg.flow == flow) fail_over();
}

bool Relay::is_failure_of_hop(const Branch& branch, uint32_t status) const {
  if (branch.target.on_redirect) return status >= 200;
  return plan_.last_resort &&
         (status / 100 == 3 || status == 408 || status == 480 || status == 503);
}

void Relay::on_response(Branch& branch, uint32_t status, Message* response) {
  const bool repeated = std::exchange(branch.ended, branch.ended || status >= 200);
  const Target& target = branch.target;
  plan_.on_sign(target.leg.flow, response != nullptr);
  if (response != nullptr && plan_.on_heard) plan_.on_heard(status);
  const bool accepted = status / 100 == 2 && response != nullptr;
  const bool unwanted = (answered_ && branch.given_up) || target.on_redirect;
  if (accepted && unwanted && target.request.method == "INVITE")
    plan_.on_late_answer(target, *response);

  if (accepted && !unwanted) {
    pass_up(branch, *response);  // even from one given up: the first to answer has the call
  } else if (answered_ || branch.given_up || repeated) {
    wait_until(deadline_);
  } else if (is_failure_of_hop(branch, status)) {
    if (target.on_redirect && status / 100 == 3 && response != nullptr)
      target.on_redirect(*response, plan_.targets);
    fail_over();
  } else if (response == nullptr || status == 503) {
    // RFC 3261 §16.7: a 503 would say that this proxy is the one that cannot serve.
    status == 408 ? respond(408, "Request Timeout") : respond(500, "Server Internal Error");
  } else if (!target.on_redirect) {
    wait_until(Time::max());
    if (status > 100) pass_up(branch, *response);
  }
}

void Relay::pass_up(Branch& branch, Message& response) {
  branch.given_up = false;
  plan_.on_response(branch.target, response);
  if (response.status >= 200 && !answered_) {
    finish(response.status, response.text());
  } else {
    server_->respond(response.text());
  }
}

void Relay::respond(uint32_t status, std::string phrase) {
  if (answered_) return;
  blank_response_.status = status;
  blank_response_.phrase = std::move(phrase);
  finish(status, blank_response_.text());
}

void Relay::finish(uint32_t status, std::string_view response) {
  answered_ = true;
  server_->respond(response);
  for (Branch& branch : branches_) {
    if (!branch.ended) give_up(branch);
  }
  plan_.on_final(status);
  wait_until(monotonic_now() + kLinger);
}

void Relay::wait_until(Time deadline) {
  deadline_ = deadline;
  if (on_change) on_change();
}

bool Relay::finished() const {
  return answered_ && std::all_of(branches_.begin(), branches_.end(),
                                  [](const Branch& each) { return each.ended; });
}

}  // namespace sosgate::proxy

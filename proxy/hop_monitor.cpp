#include "proxy/hop_monitor.h"

#include <bit>
#include <utility>

#include "control/log.h"

namespace sosgate::proxy {
namespace {

/// Only a call can show that a hop which ignores probes is back, so it gets one after this long.
constexpr std::chrono::seconds kSecondChance{30};
/// Behind a balancer, one connection may hang while a new one would be served. It is replaced ever
/// more seldom, since the hop may only have ceased to answer OPTIONS.
constexpr int kSilencesOfConnection = 4;

}  // namespace

void HopMonitor::watch(Stack& stack, const std::vector<Watched>& hops) {
  auto before = std::exchange(states_, {});
  for (const Watched& hop : hops) {
    if (auto known = before.extract(hop.flow)) states_.insert(std::move(known));
    states_[hop.flow].title = hop.title;
  }
  for (const auto& [flow, state] : before) {
    if (state.probe) stack.give_up(*state.probe);
  }
}

void HopMonitor::tick(Stack& stack, const control::RoleRouting& routing) {
  const Time now = stack.now();
  for (auto& [flow, state] : states_) {
    if (state.probe && (state.is_closed || now - state.probed >= routing.failover))
      on_unanswered(stack, flow, state);
    if (routing.probe_interval.count() == 0) {
      state.health = Health::kUp;  // nothing would find it alive again
      state.answers_probes = false;
    } else if (!state.probe && now - state.probed >= routing.probe_interval) {
      probe(stack, flow, state);
    }
  }
}

void HopMonitor::probe(Stack& stack, const Flow& flow, State& state) {
  const std::string uri = "sip:" + flow.peer.to_string();
  Message options = Message::request("OPTIONS", uri);
  options.append("Max-Forwards", "1");
  options.append("From", cat("<sip:probe@sosgate.invalid>;tag=", ++serial_));
  options.append("To", '<' + uri + '>');
  options.append("Call-ID", cat("probe-", serial_));
  options.append("CSeq", "1 OPTIONS");
  state.probed = stack.now();
  state.is_closed = false;
  state.probe = stack.send_request(
      {{flow}}, options,
      [this, &stack, flow, sent = state.probed](const sipstack::Response& heard) {
        if (heard.status >= 200) on_outcome(flow, heard, sent, stack.now());
      });
}

/// Of any probe: a hop that has fallen behind answers each after the next has been sent.
void HopMonitor::on_outcome(const Flow& flow, const sipstack::Response& heard, Time sent,
                            Time now) {
  const auto found = states_.find(flow);
  if (found == states_.end() || sent < found->second.answered) return;
  State& state = found->second;
  if (heard.message == nullptr) {
    state.is_closed |= sent == state.probed;
    return;
  }
  state.is_behind = sent != state.probed || !state.probe;
  if (!state.is_behind) state.probe.reset();
  state.answers_probes = true;
  state.answered = sent;
  state.lag = now - sent;
  state.silences = 0;
  state.unanswered = 0;
  state.health = heard.status == 503 ? Health::kDown : Health::kUp;
  log_change(flow, state);
}

void HopMonitor::on_unanswered(Stack& stack, const Flow& flow, State& state) {
  const Time now = stack.now();
  stack.deliveries().stop_sending(*std::exchange(state.probe, std::nullopt));
  if (state.is_closed || (++state.silences >= 2 && state.answers_probes)) {
    state.health = Health::kDown;
    state.failed = now;
    state.answers_calls = state.is_behind = false;
    state.lag = {};
    on_lost_(flow);
  } else if (state.silences >= 2 && !state.answers_calls &&
             (state.health == Health::kUp || now - state.failed >= kSecondChance)) {
    state.health = Health::kUnheard;
  }
  log_change(flow, state);
  // The answer to a call would be lost with its connection.
  if (stack.deliveries().has_call_proceeding(flow)) return;
  if (std::has_single_bit(++state.unanswered) && flow.is_reliable() && state.answers_probes &&
      state.silences >= kSilencesOfConnection)
    stack.disconnect(flow);
}

void HopMonitor::log_change(const Flow& flow, State& state) {
  constexpr std::array kWords{" is up", " does not answer OPTIONS", " is down"};
  if (std::exchange(state.logged, state.health) != state.health)
    control::log(state.title, " at ", flow.peer.to_string(),
                 kWords[static_cast<size_t>(state.health)]);
}

void HopMonitor::on_sign(const Flow& flow, bool alive, Time now) {
  const auto found = states_.find(flow);
  if (found == states_.end()) return;
  State& state = found->second;
  if (!alive && state.is_behind) return;  // so is its response to the call
  state.answers_calls = alive;
  if (alive) state.silences = 0;
  if (!alive) state.failed = now;
  // One that answers probes is brought back by a probe, which may have found it overloaded.
  if (!alive || !state.answers_probes) state.health = alive ? Health::kUp : Health::kDown;
}

Health HopMonitor::health_of(const Flow& flow) const {
  const auto found = states_.find(flow);
  return found == states_.end() ? Health::kUp : found->second.health;
}

Time HopMonitor::last_answered(const Flow& flow) const {
  const auto found = states_.find(flow);
  return found == states_.end() ? Time{} : found->second.answered;
}

Time HopMonitor::lag_of(const Flow& flow) const {
  const auto found = states_.find(flow);
  return found == states_.end() ? Time{} : found->second.lag;
}

bool HopMonitor::vouches_for(const Flow& flow) const {
  const auto found = states_.find(flow);
  return found != states_.end() && found->second.answers_probes &&
         found->second.health == Health::kUp;
}

}  // namespace sosgate::proxy

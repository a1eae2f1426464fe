#include "proxy/hop_watch.h"

#include "control/log.h"

namespace sosgate::proxy {

void HopWatch::tick(Stack& stack, const control::ProxyRouting& routing, Time now) {
  states_.remove_if([&](const State& state) {
    const bool gone = std::none_of(
        routing.routes.begin(), routing.routes.end(),
        [&](const control::ProxyRouting::Route& route) { return route.hop.flow == state.flow; });
    if (gone && state.probe) stack.forget(*state.probe);
    return gone;
  });
  for (const control::ProxyRouting::Route& route : routing.routes) {
    auto state = std::find_if(states_.begin(), states_.end(),
                              [&](const State& each) { return each.flow == route.hop.flow; });
    if (state == states_.end()) state = states_.insert(state, State{route.hop.flow});
    if (state->probe) conclude(stack, *state, routing, now);
    if (routing.probe_interval.count() == 0) {
      state->dead = false;  // nothing would find it alive again
    } else if (!state->probe && now - state->probed >= routing.probe_interval) {
      probe(stack, *state, now);
    }
  }
}

void HopWatch::probe(Stack& stack, State& state, Time now) {
  const std::string uri = "sip:" + state.flow.peer.to_string();
  Message options = Message::request("OPTIONS", uri);
  options.append("Max-Forwards", "1");
  options.append("From", cat("<sip:probe@sosgate.invalid>;tag=", ++serial_));
  options.append("To", '<' + uri + '>');
  options.append("Call-ID", cat("probe-", serial_));
  options.append("CSeq", "1 OPTIONS");
  state.probed = now;
  state.outcome.reset();
  state.probe = stack.send_request({{state.flow}}, options,
                                   [&state](uint32_t status, const Message* response) {
                                     state.outcome = response != nullptr ? status : 0;
                                   });
}

void HopWatch::conclude(Stack& stack, State& state, const control::ProxyRouting& routing,
                        Time now) {
  if (!state.outcome && now - state.probed < routing.failover) return;
  stack.forget(*state.probe);
  state.probe.reset();
  const bool was_dead = state.dead;
  if (state.outcome.value_or(0) != 0) {
    state.answers_probes = true;
    state.silences = 0;
    state.dead = state.outcome == 503;
  } else if (state.outcome || ++state.silences >= 2) {
    state.dead = true;
    // A hop may ignore OPTIONS and still carry calls; those are left with it.
    if (state.outcome || state.answers_probes) on_lost_(state.flow);
  }
  if (state.dead != was_dead)
    control::log("the E-CSCF at ", state.flow.peer.to_string(), state.dead ? " is down" : " is up");
}

void HopWatch::on_sign(const Flow& flow, bool alive) {
  for (State& state : states_) {
    if (state.flow != flow) continue;
    if (alive) state.silences = 0;
    // One that answers probes is brought back by a probe, which may have found it overloaded.
    if (!alive || !state.answers_probes) state.dead = !alive;
  }
}

bool HopWatch::is_dead(const Flow& flow) const {
  return std::any_of(states_.begin(), states_.end(),
                     [&](const State& state) { return state.flow == flow && state.dead; });
}

}  // namespace sosgate::proxy

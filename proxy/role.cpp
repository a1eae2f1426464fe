// A role's handling of what arrives, and of initial requests.
#include "proxy/role.h"

#include <set>

#include "proxy/own_names.h"
#include "proxy/route_token.h"
#include "proxy/stack/sockets.h"
#include "proxy/trust.h"
#include "sosgate/base/status.h"

namespace sosgate::proxy {
namespace {

constexpr std::chrono::milliseconds kTick{5};

/// RFC 3261 §16.6, step 3.
uint32_t hops_left(const Message& request) {
  return sip::to_number(request.field("Max-Forwards")).value_or(71);
}

bool may_start_dialog(const Message& request) {
  return request.to_tag().empty() && request.method != "REGISTER" && request.method != "MESSAGE" &&
         request.method != "OPTIONS" && request.method != "PUBLISH";
}

}  // namespace

absl::Status Role::listen() {
  SOSGATE_ASSIGN(std::unique_ptr<Network> sockets, open_sockets(setup_.listener));
  attach(std::move(sockets));
  return absl::OkStatus();
}

void Role::attach(std::unique_ptr<Network> network) {
  stack_ = std::make_unique<Stack>(std::move(network), setup_.listener,
                                   [this](Stack::Arrival& arrival) { on_arrival(arrival); });
  watch_hops();
}

void Role::follow_snapshot() {
  snapshot_ = setup_.shared.snapshot->load(std::memory_order_acquire);
  if (snapshot_->routing == routing_) return;
  routing_ = snapshot_->routing;
  watch_hops();
}

void Role::watch_hops() {
  std::vector<HopWatch::Watched> all;
  for (const auto& [hop, title] : hops_in(*routing_))
    all.push_back({hop->flow, std::string(title)});
  hops_.watch(*stack_, all);
}

void Role::step() {
  follow_snapshot();
  stack_->step();
  const Time now = stack_->now();
  if (now < next_tick_) return;
  next_tick_ = now + kTick;
  hops_.tick(*stack_, own_part(*routing_));
  on_tick(now);
  while (const std::optional<Dialog> dialog = dialogs_.take_overdue(now)) {
    if (!dialog->session_timer) continue;
    count(RoleEvent::kSessionExpired);
    end(*dialog, {kCaller, kCallee}, R"(SIP;cause=408;text="Session timer expired")");
  }
}

void Role::on_arrival(Stack::Arrival& arrival) {
  // It may have been replaced while the stack waited.
  follow_snapshot();
  if (arrival.message.status != 0) return on_stray_response(arrival, arrival.message);
  Request request{arrival, arrival.message, arrival.flow, ""};
  if (arrival.too_long) return reply(request, 513, "Message Too Large");
  arrival.message.cut_to_length();
  Message& received = request.message;
  for (std::string route; is_own(route = received.uri_in("Route"));
       received.remove_first_value("Route")) {
    if (request.own_route.empty()) request.own_route = sip::Uri::parse(route).user;
  }

  if (received.method == "CANCEL") return on_cancel(request);
  if (received.method == "OPTIONS" && is_own(received.uri) &&
      sip::Uri::parse(received.uri).user.empty()) {
    return reply(request, 200, "OK");
  }
  if (hops_left(received) == 0) {
    count(RoleEvent::kTooManyHops);
    return reply(request, 483, "Too Many Hops");
  }
  const bool initial =
      received.to_tag().empty() && received.method != "ACK" && received.method != "BYE";
  if (initial || received.method == "REGISTER") return on_initial(request);
  if (received.method != "ACK" || !absorbs(request)) on_in_dialog(request);
}

void Role::on_cancel(const Request& request) {
  ServerTransaction* invite = stack_->server(request.arrival.id);
  if (invite == nullptr) return reply(request, 481, "Call/Transaction Does Not Exist");
  reply(request, 200, "OK");
  invite->on_cancel(request.message);
}

bool Role::is_own(std::string_view uri) const {
  return is_own_uri(uri, setup_.listener, own_part(*routing_).aliases);
}

std::string Role::own_uri(std::string_view user, const Flow& peer) const {
  return own_uri_for(peer, user, setup_.listener);
}

std::string Role::tag_for(const Message& request) const {
  reply::Transaction transaction{.via = sip::Via::parse(request.field("Via")),
                                 .call_id = request.call_id(),
                                 .cseq = request.field("CSeq")};
  return std::string(reply::Tag(transaction.hash(snapshot_->tag_key)).text());
}

void Role::reply(const Request& request, uint32_t status, std::string phrase) {
  if (request.message.method == "ACK") return;
  stack_->send(request.flow, Message::response_to(request.message, status, std::move(phrase),
                                                  tag_for(request.message))
                                 .text());
}

Target Role::target_for(Message request, const Leg& from, const Leg& to) const {
  request.set("Max-Forwards", std::to_string(std::min(hops_left(request), 256U) - 1));
  release_to(to.kind, request);
  size_t own_routes = 0;
  if (may_start_dialog(request)) {
    const bool kept = request.method == "INVITE" && dialogs_.size() < Dialogs::kMost;
    const std::string token = RouteToken{kept ? keeper_ : 0, {from, to}}.seal(
        snapshot_->tag_key, request.call_id(), request.from_tag());
    // RFC 5658: one for each side, where they reach us differently.
    for (const Leg& side : {from, to}) {
      const std::string route = '<' + own_uri(token, side.flow) + '>';
      if (own_routes != 0 && request.field("Record-Route") == route) break;
      request.prepend("Record-Route", route);
      ++own_routes;
    }
  }
  return {
      .callee = {to}, .way = {{to.flow}, to.kind != Peer::kPhone}, .request = std::move(request)};
}

class Role::Opening final : public Errand {
 public:
  Opening(Role& role, const Request& request, Dispatch& how)
      : role_(role),
        start_(Dialog::opened_by(request.message, {request.flow, how.sender})),
        invite_(request.message.method == "INVITE"),
        timer_(how.timer),
        on_heard_(std::move(how.on_heard)),
        edit_(std::move(how.on_response)) {
    start_.emergency_service = how.emergency_service;
  }

  void on_heard(const Callee& callee, uint32_t status) override {
    role_.hops_.on_sign(callee.leg.flow, status != 0, role_.now());
    if (status != 0 && on_heard_) on_heard_(status);
  }
  void on_response(const Callee& callee, Message& response) override {
    admit_from(callee.leg.kind, response);
    if (invite_ && response.status < 300 && !response.to_tag().empty()) {
      early_.insert(Dialogs::key_of(response, kCaller));
      Dialog dialog = start_.answered_by(response, callee.leg, role_.setup_.listener);
      dialog.psap = callee.psap;
      role_.note_dialog(std::move(dialog), response);
      if (response.status >= 200)
        role_.refresh(Dialogs::key_of(response, kCaller), timer_, response);
    }
    if (edit_) edit_(response);
    release_to(sender().kind, response);
  }
  void on_late_answer(const Callee& callee, const Message& response) override {
    const Dialog dialog = start_.answered_by(response, callee.leg, role_.setup_.listener);
    role_.stack_->send_request({{callee.leg.flow}},
                               dialog.request_to(kCallee, "ACK", response.sequence()));
    role_.end(dialog, {kCallee}, R"(SIP;cause=487;text="The caller is no longer waiting")");
    role_.count(RoleEvent::kLateAnswer);
  }
  void on_final(uint32_t /*status*/) override {
    for (const Dialogs::Key& key : std::exchange(early_, {})) {
      if (const Dialog* dialog = role_.dialogs_.find(key); dialog != nullptr && !dialog->confirmed)
        role_.dialogs_.erase(key);
    }
  }
  const Leg& sender() const override { return start_.ends[kCaller].leg; }

 private:
  Role& role_;
  Dialog start_;
  bool invite_;
  SessionTimer timer_;
  std::function<void(uint32_t status)> on_heard_;
  std::function<void(Message& response)> edit_;
  std::set<Dialogs::Key> early_;
};

void Role::dispatch(Request& request, Dispatch how) {
  const size_t pending = relays_.pending.size();
  const bool urgent = !how.emergency_service.empty();
  if (how.floods ? pending >= kMostFloodRelays : !urgent && pending >= kMostOrdinaryRelays) {
    count(RoleEvent::kTooBusy);
    if (how.last_resort) return stack_->send(request.flow, *how.last_resort);
    return reply(request, 503, "Service Unavailable");
  }
  auto errand = std::make_unique<Opening>(*this, request, how);
  Relay::start(*stack_, relays_, request.arrival, tag_for(request.message),
               {std::move(how.targets), std::move(how.last_resort), how.hold, urgent},
               std::move(errand));
}

}  // namespace sosgate::proxy

// A role's handling of what arrives, and of initial requests.
#include "proxy/role.h"

#include "proxy/route_token.h"
#include "proxy/trust.h"
#include "sosgate/base/status.h"

namespace sosgate::proxy {
namespace {

constexpr std::chrono::milliseconds kTick{10};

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
  SOSGATE_ASSIGN(stack_, Stack::open(setup_.listener, [this](const Stack::Arrival& arrival) {
                   on_arrival(arrival);
                 }));
  return absl::OkStatus();
}

void Role::step() {
  snapshot_ = setup_.shared.snapshot->load(std::memory_order_acquire);
  stack_->step(kTick);
  const Time now = monotonic_now();
  on_tick(now);
  relays_.tick(now);
  while (const std::optional<Dialog> dialog = dialogs_.take_overdue(now)) {
    if (!dialog->session_timer) continue;
    count(RoleEvent::kSessionExpired);
    end(*dialog, {kCaller, kCallee}, R"(SIP;cause=408;text="Session timer expired")");
  }
}

void Role::on_arrival(const Stack::Arrival& arrival) {
  // It may have been replaced while the stack waited.
  snapshot_ = setup_.shared.snapshot->load(std::memory_order_acquire);
  std::optional<Message> message = Message::parse(arrival.text);
  if (!message) return;
  if (message->status != 0) return on_stray_response(arrival, *message);

  const sip::Via via = sip::Via::parse(message->field("Via"));
  const Flow flow = arrival.tcp
                        ? Flow{arrival.source, true, via.sent_by().port_or_default()}
                        : Flow{{arrival.source.address, via.response_port(arrival.source.port)}};
  Request request{arrival, *std::move(message), flow, ""};
  Message& received = request.message;
  for (std::string route; is_own(route = received.uri_in("Route"));
       received.remove_first_value("Route")) {
    if (request.own_route.empty()) request.own_route = sip::Uri::parse(route).user;
  }

  if (received.method == "CANCEL") return reply(request, 481, "Call/Transaction Does Not Exist");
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

bool Role::is_own(std::string_view uri) const {
  const sip::HostPort place = sip::Uri::parse(uri).address;
  const net::Endpoint named{net::Address::parse(place.host).value_or(net::Address()),
                            place.port_or_default()};
  const std::vector<net::Endpoint>& own = setup_.listener.endpoints;
  return std::find(own.begin(), own.end(), named) != own.end();
}

std::string Role::own_uri(std::string_view user, const Flow& peer) const {
  const net::Endpoint* own = setup_.listener.facing(peer.peer.address);
  return "sip:" + std::string(user) + '@' +
         (own != nullptr ? *own : setup_.listener.endpoints[0]).to_string() +
         (peer.tcp ? ";transport=tcp;lr" : ";lr");
}

std::string Role::tag_for(const Message& request) const {
  reply::Transaction transaction{.via = sip::Via::parse(request.field("Via")),
                                 .call_id = request.call_id(),
                                 .cseq = request.field("CSeq")};
  return std::string(reply::Tag(transaction.hash(snapshot_->tag_key)).text());
}

void Role::reply(const Request& request, uint32_t status, std::string phrase) {
  if (request.message.method == "ACK") return;
  stack_->send_response(
      request.flow,
      Message::response_to(request.message, status, std::move(phrase), tag_for(request.message))
          .text());
}

Target Role::target_for(Message request, const Leg& from, const Leg& to, Time patience) const {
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
  return {.leg = to, .request = std::move(request), .patience = patience, .own_routes = own_routes};
}

void Role::dispatch(Request& request, Dispatch how) {
  if (how.floods ? relays_.size() >= kMostFloodRelays
                 : how.emergency_service.empty() && relays_.size() >= kMostOrdinaryRelays) {
    count(RoleEvent::kTooBusy);
    if (how.last_resort) return stack_->send_response(request.flow, *how.last_resort);
    return reply(request, 503, "Service Unavailable");
  }
  const bool invite = request.message.method == "INVITE";
  const SessionTimer timer = how.timer;
  const Leg caller{request.flow, how.sender};
  const auto early = std::make_shared<std::set<Dialogs::Key>>();

  RelayPlan plan{.targets = std::move(how.targets),
                 .last_resort = std::move(how.last_resort),
                 .on_heard = std::move(how.on_heard)};
  plan.on_response = [=, this, service = std::move(how.emergency_service),
                      edit = std::move(how.on_response)](const Target& target, Message& response) {
    admit_from(target.leg.kind, response);
    if (invite && response.status < 300 && !response.to_tag().empty()) {
      early->insert(Dialogs::key_of(response, kCaller));
      note_dialog(caller, target, response, service);
      if (response.status >= 200) refresh(Dialogs::key_of(response, kCaller), timer, response);
    }
    if (edit) edit(response);
    release_to(caller.kind, response);
  };
  plan.on_late_answer = [caller, this](const Target& target, const Message& response) {
    const Dialog dialog =
        Dialog::of(target.request, target.own_routes, response, caller, target.leg);
    stack_->send_ack(target.leg.flow,
                     dialog.request_to(kCallee, "ACK", dialog.ends[kCaller].sequence));
    end(dialog, {kCallee}, R"(SIP;cause=487;text="The caller is no longer waiting")");
    count(RoleEvent::kLateAnswer);
  };
  plan.on_final = [early, this](uint32_t /*status*/) {
    for (const Dialogs::Key& key : *early) {
      if (const Dialog* dialog = dialogs_.find(key); dialog != nullptr && !dialog->confirmed)
        dialogs_.erase(key);
    }
  };
  start(request, std::move(plan));
}

void Role::start(Request& request, RelayPlan plan) {
  plan.count = [this](RoleEvent event) { count(event); };
  plan.on_sign = [this](const Flow& hop, bool alive) { on_sign(hop, alive); };
  if (std::unique_ptr<ServerTransaction> server = request.arrival.accept()) {
    relays_.add(std::make_unique<Relay>(*stack_, std::move(server), request.message,
                                        tag_for(request.message), std::move(plan)));
  }
}

}  // namespace sosgate::proxy

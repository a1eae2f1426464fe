// A role's loop, and the sorting of what arrives.
#include "proxy/role.h"

#include <utility>

#include "proxy/own_names.h"
#include "proxy/trust.h"
#include "sipstack/sockets.h"
#include "sosgate/base/status.h"

namespace sosgate::proxy {
namespace {

constexpr std::chrono::milliseconds kTick{5};

/// RFC 3261 §16.6, step 3.
uint32_t hops_left(const Message& request) {
  return to_number(request.field("Max-Forwards")).value_or(71);
}

}  // namespace

absl::Status Role::listen() {
  if (!std::exchange(has_awaited_names_, true)) await_names();
  SOSGATE_ASSIGN(std::unique_ptr<sipstack::Network> sockets,
                 sipstack::open_sockets(setup_.listener));
  attach(std::move(sockets));
  return absl::OkStatus();
}

void Role::attach(std::unique_ptr<sipstack::Network> network) {
  stack_ = std::make_unique<Stack>(std::move(network), setup_.listener,
                                   [this](Stack::Arrival& arrival) { on_arrival(arrival); });
  stack_->screen = [this](std::string_view text, const Flow& source) {
    // It may have been replaced while the stack waited.
    follow_snapshot();
    return answers_at_once(text, source);
  };
  stack_->is_needed = [this](const net::Endpoint& peer) { return handsets_.needs(peer); };
  stack_->is_urgent = [this](std::string_view text) {
    follow_snapshot();
    const auto start = std::make_unique<sip::Message>();
    start->open(text);
    return Engine({.reader = setup_.reader}).looks_urgent(snapshot(), *start);
  };
  watch_hops();
}

void Role::step() {
  follow_snapshot();
  stack_->step();
  const Time now = stack_->now();
  if (now < next_tick_) return;
  next_tick_ = now + kTick;
  follow_names();
  hops_.tick(*stack_, own_part(*routing_));
  on_tick(now);
  while (const std::optional<Dialog> dialog = dialogs_.take_overdue(now)) {
    if (!dialog->session_timer) continue;
    count(RoleEvent::kSessionExpired);
    end(*dialog, {kCaller, kCallee}, R"(SIP;cause=408;text="Session timer expired")");
  }
}

void Role::on_arrival(Stack::Arrival& arrival) {
  if (arrival.message.status != 0) return on_stray_response(arrival, arrival.message);
  Request request{arrival, arrival.message, arrival.flow, ""};
  if (arrival.too_long) return reply(request, 513, "Message Too Large");

  const Message& received = request.message;
  take_own_routes(request);

  if (received.method == "CANCEL") return on_cancel(request);
  if (received.method == "OPTIONS" && is_own(received.uri) &&
      sip::Uri::parse(received.uri).user.empty()) {
    return reply(request, 200, "OK");
  }

  // An end that gave no tag (RFC 3261 §12.1.1) gets requests with none in To.
  const auto is_in_dialog_of = [&](Party sender) {
    return dialogs_.find(dialogs_.key_of(received, sender, request.own_route)) != nullptr;
  };
  const bool initial =
      received.to_tag().empty() && received.method != "ACK" && received.method != "BYE" &&
      (request.own_route.empty() || !(is_in_dialog_of(kCaller) || is_in_dialog_of(kCallee)));
  if (initial || received.method == "REGISTER") return on_initial(request);
  if (received.method != "ACK" || !absorbs(request)) on_in_dialog(request);
}

/// RFC 3261 §16.4. Those of a spiral's next pass, which have another token, are left.
void Role::take_own_routes(Request& request) const {
  Message& message = request.message;
  const bool in_dialog = !message.to_tag().empty();
  if (in_dialog && message.has("Route") && is_own(message.uri) &&
      sip::find_parameter(sip::Uri::parse(message.uri).parameters, "lr")) {
    // A strict router has put our Record-Route in the place of the target.
    std::vector<std::string> routes = message.values("Route");
    routes.insert(routes.begin(), '<' + message.uri + '>');
    message.uri = sip::NameAddress::parse(routes.back()).uri;
    routes.pop_back();
    message.set_all("Route", routes);
  }
  for (std::string route; message.has("Route") && is_own(route = message.uri_in("Route"));
       message.remove_first_value("Route")) {
    const std::string_view token = sip::Uri::parse(route).user;
    if (request.own_route.empty()) request.own_route = token;
    if (in_dialog && token != request.own_route) break;
  }
}

bool Role::has_hops_left(const Request& request) {
  if (hops_left(request.message) != 0) return true;
  count(RoleEvent::kTooManyHops);
  reply(request, 483, "Too Many Hops");
  return false;
}

void Role::turn_away(const Request& request) {
  count(RoleEvent::kNotServed);
  if (request.flow.is_reliable()) reply(request, 403, "Forbidden");
}

void Role::on_cancel(const Request& request) {
  sipstack::ServerTransaction* invite = stack_->server(request.arrival.id);
  const net::Address& source = request.flow.peer.address;
  if (invite == nullptr && !serves(source) && !trusts(source)) return turn_away(request);
  if (invite == nullptr) return reply(request, 481, "Call/Transaction Does Not Exist");
  reply(request, 200, "OK");
  invite->on_cancel(request.message, request.flow);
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
                                 .sequence = sip::Sequence::parse(request.field("CSeq"))};
  return std::string(reply::Tag(transaction.hash(snapshot_->tag_key).finish()).text());
}

void Role::reply(const Request& request, uint32_t status, std::string phrase) {
  if (request.message.method == "ACK") return;
  stack_->send(request.flow, Message::response_to(request.message, status, std::move(phrase),
                                                  tag_for(request.message))
                                 .text());
}

void Role::pass_on(Message& request, Peer receiver) {
  request.set("Max-Forwards", std::to_string(std::min(hops_left(request), 256U) - 1));
  release_to(receiver, request);
}

bool Role::is_too_busy() const {
  return relays_.pending.size() >= kMaxOrdinaryRelays ||
         stack_->figures().transactions >= kMaxKeptTransactions;
}

}  // namespace sosgate::proxy

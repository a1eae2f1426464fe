#include "proxy/dialog_router.h"

#include <utility>

#include "proxy/destinations.h"
#include "proxy/route_token.h"
#include "proxy/trust.h"
#include "proxy/validation.h"
#include "sosgate/sip/values.h"

namespace sosgate::proxy {
namespace {

bool may_start_dialog(const Message& request) {
  return request.method != "REGISTER" && request.method != "MESSAGE" &&
         request.method != "OPTIONS" && request.method != "PUBLISH";
}

/// How well `flow` fits the leg that a message claims to come from.
int likeness(const Leg& leg, const Flow& flow) {
  return (leg.flow.peer.address == flow.peer.address ? 1 : 0) +
         (leg.flow.peer == flow.peer ? 1 : 0);
}

}  // namespace

/// RFC 5658: one for each side, where they reach us differently.
std::vector<std::string> DialogRouter::record_routes(std::string_view token, const Leg& from,
                                                     const Leg& to) const {
  std::vector<std::string> routes{'<' + core.own_uri(token, to.flow) + '>'};
  if (from.flow.transport != to.flow.transport ||
      from.flow.peer.address.is_v4() != to.flow.peer.address.is_v4()) {
    routes.push_back('<' + core.own_uri(token, from.flow) + '>');
  }
  return routes;
}

void DialogRouter::record_route(Message& request, std::string_view token, const Leg& from,
                                const Leg& to) const {
  for (std::vector<std::string> routes = record_routes(token, from, to); !routes.empty();
       routes.pop_back())
    request.prepend("Record-Route", routes.back());
}

Target DialogRouter::target_for(Message request, const Leg& from, const Leg& to) const {
  pass_on(request, to.kind);
  std::string token;
  if (may_start_dialog(request)) {
    // A subscription's first NOTIFY may precede its 2xx, so the token alone serves it.
    const bool kept = request.method == "INVITE" && table.size() < Dialogs::kMax;
    token = RouteToken{kept ? keeper_ : 0, {from, to}}.seal(core.snapshot().tag_key,
                                                            request.call_id(), request.from_tag());
    record_route(request, token, from, to);
  }
  Destinations destinations = destinations_of(core, to, request.uri);
  destinations.waits = is_callback(request);
  return {{to, std::move(token)}, std::move(destinations), std::move(request)};
}

Target::List DialogRouter::targets_at(const Hop& hop, const Message& request, const Leg& from,
                                      Peer kind) const {
  Target::List targets;
  for (const Flow& flow : core.flows_of(hop, request.call_id()))
    targets.emplace_back(target_for(request, from, Leg::to(hop, flow, kind)));
  return targets;
}

bool DialogRouter::is_initial(const RequestContext& request) {
  const Message& message = request.message;
  // An end that gave no tag (RFC 3261 §12.1.1) gets requests with none in To.
  const auto is_in_dialog_of = [&](Party sender) {
    return table.find(table.key_of(message, sender, request.own_route)) != nullptr;
  };
  return message.method == "REGISTER" ||
         (message.to_tag().empty() && message.method != "ACK" && message.method != "BYE" &&
          (request.own_route.empty() || !(is_in_dialog_of(kCaller) || is_in_dialog_of(kCallee))));
}

void DialogRouter::refresh(const Dialogs::Key& key, const SessionTimer& timer, Message& response) {
  Dialog* dialog = table.find(key);
  if (dialog == nullptr || !dialog->has_call || !core.profile().session_interval) return;
  const std::chrono::seconds interval(timer.settle(response));
  dialog->session_timer = dialog->confirmed && interval.count() != 0;
  table.set_deadline(key, core.now() + (dialog->session_timer ? interval : Dialogs::kIdleLimit));
}

std::optional<DialogRouter::Routed> DialogRouter::find_dialog(const Message& message,
                                                              std::string_view token,
                                                              const Flow& source) {
  // The two tags may be equal, and a sender that ignores its route set brings no token.
  std::optional<Routed> best;
  const auto consider = [&](const Routed& each) {
    if (!best ||
        likeness(each.legs[each.sender], source) > likeness(best->legs[best->sender], source))
      best = each;
  };
  const auto consider_kept = [&](Party sender, const Dialogs::Key& key) {
    if (Dialog* dialog = table.find(key))
      consider({sender, {dialog->ends[kCaller].leg, dialog->ends[kCallee].leg}, key, dialog});
  };
  for (const Party sender : {kCaller, kCallee})
    consider_kept(sender, table.key_of(message, sender, token));
  if (best) return best;
  for (const Party sender : {kCaller, kCallee}) {
    const auto opened = RouteToken::open(token, core.snapshot().tag_key, message.call_id(),
                                         sender == kCaller ? message.from_tag() : message.to_tag());
    if (opened) consider({sender, opened->legs, {}, nullptr, opened->keeper == keeper_});
  }
  if (best) return best;
  for (const Party sender : {kCaller, kCallee}) {
    for (const Dialogs::Key& key : table.passes_of(table.key_of(message, sender, "")))
      consider_kept(sender, key);
  }
  return best;
}

/// What the sender of a message in a dialog may assert.
Peer DialogRouter::trust_in(const Routed& routed, Party party, const net::Address& source,
                            const Sender& sender) const {
  const Leg& leg = routed.legs[party];
  if (leg.kind == Peer::kPhone || leg.flow.peer.address == source) return leg.kind;
  if (leg.kind == Peer::kCore &&
      (sender.is_trusted() || source == core.setup.listener.endpoints[0].address))
    return leg.kind;
  if (routed.dialog == nullptr) return Peer::kPhone;
  for (const Flow& flow : destinations_of(core, routed.dialog->ends[party]).flows) {
    if (flow.peer.address == source) return leg.kind;
  }
  return Peer::kPhone;
}

/// The route set and the remote target that were recorded decide, and an untrusted sender's own are
/// replaced (TS 24.229 §5.2.6.3). Of a dialog that is in no table, only a trusted sender is
/// believed.
Destinations DialogRouter::route_along(const Routed& routed, RequestContext& request,
                                       Peer sender) const {
  Message& message = request.message;
  Leg to = routed.legs[other(routed.sender)];
  Destinations destinations;
  if (routed.dialog != nullptr) {
    const Dialog::End& end = routed.dialog->ends[other(routed.sender)];
    if (sender != Peer::kCore) {
      message.set_all("Route", end.routes);
      if (!end.contact.empty()) message.uri = end.contact;
    }
    destinations = destinations_of(core, end);
  } else {
    if (to.kind == Peer::kPhone) to.ue = recall_ue(core, to.flow, message.uri);
    const std::string next = message.has("Route") ? message.uri_in("Route") : message.uri;
    destinations = (sender == Peer::kCore && request.sender.is_trusted()) || core.is_own(next)
                       ? destinations_in_dialog(core, to, next, message.has("Route"))
                       : destinations_of(core, to);
  }
  suit_strict_router(message);
  return destinations;
}

void DialogRouter::note_request(const Routed& routed, const RequestContext& request) {
  Dialog& dialog = *routed.dialog;
  Dialog::End& end = dialog.ends[routed.sender];
  end.sequence = std::max(end.sequence, request.message.sequence());
  // A phone may have a new connection, or a new port on its NAT.
  if (end.leg.ue && end.leg.ue->is_at(request.flow.peer.address))
    end.leg.ue->heard_on(request.flow);
  if (dialog.has_call && !dialog.session_timer)
    table.set_deadline(routed.key, core.now() + Dialogs::kIdleLimit);
}

Outcome DialogRouter::screen(const Routed* routed, RequestContext& request) const {
  const Message& message = request.message;
  const bool ack = message.method == "ACK";
  // A far end may be anywhere, and so is told of a dialog that is over.
  const Leg* from = routed != nullptr ? &routed->legs[routed->sender] : nullptr;
  if (request.sender.is_stranger() &&
      (from == nullptr ||
       (from->kind == Peer::kPhone && from->flow.peer.address != request.flow.peer.address)))
    return request.turn_away();
  // One that only its token tells of may be an emergency call's.
  const Dialog* dialog = routed != nullptr ? routed->dialog : nullptr;
  const bool is_ordinary = dialog != nullptr ? dialog->is_ordinary : routed == nullptr;
  if (is_ordinary && validate_ordinary(request) == Outcome::kRespond) return Outcome::kRespond;
  if (max_forwards_of(message) == 0)
    return request.refuse(RoleEvent::kTooManyHops, 483, "Too Many Hops");
  // An ACK that its BYE has overtaken still stops the callee's retransmissions.
  if (routed == nullptr || (routed->is_over && !ack) ||
      (dialog != nullptr && !dialog->has_call && refreshes_session(message))) {
    // The ACK to a failure that was answered here, without a transaction, is no stray.
    if (!ack || message.to_tag() != core.tag_for(message)) core.count(RoleEvent::kUnknownDialog);
    return request.respond(481, "Call/Transaction Does Not Exist");
  }
  return Outcome::kContinue;
}

Outcome DialogRouter::route(RequestContext& request) {
  Message& message = request.message;
  const bool ack = message.method == "ACK";
  const std::optional<Routed> routed = find_dialog(message, request.own_route, request.flow);
  if (screen(routed ? &*routed : nullptr, request) == Outcome::kRespond || !routed)
    return Outcome::kRespond;
  message.cut_to_length();
  const Leg& from = routed->legs[routed->sender];
  // One dialog must not be a way round the limit; but calls are to go on and to end under load.
  const bool urgent = routed->dialog != nullptr && !routed->dialog->emergency_service.empty();
  request.priority = urgent ? Priority::kEmergency : Priority::kCallUnderWay;
  if (!ack && !core.has_room_for(request.priority))
    return request.refuse(RoleEvent::kTooBusy, 503, "Service Unavailable");
  core.count(RoleEvent::kInDialog);
  if (routed->dialog != nullptr) note_request(*routed, request);
  const Leg& to = routed->legs[other(routed->sender)];
  const Peer sender = trust_in(*routed, routed->sender, request.flow.peer.address, request.sender);
  admit_from(sender, message);
  Destinations destinations = route_along(*routed, request, sender);
  pass_on(message, to.kind);
  // RFC 6665 §4.3: a subscriber may take its route set from a NOTIFY.
  if (message.method == "NOTIFY" && !request.own_route.empty())
    record_route(message, request.own_route, from, to);
  if (ack) {
    destinations.look_again = nullptr;
    core.stack->send_request(std::move(destinations), message);
    return request.respond("");
  }
  if (refreshes_session(message) && core.profile().session_interval)
    request.session_timer = SessionTimer(message, *core.profile().session_interval);
  request.from = from;
  request.targets.push_back({{to}, std::move(destinations), message});
  request.fork_policy = ForkPolicy(ForkPolicy::Mode::kInDialog);
  request.handler = handler_in_dialog(request, routed->key, routed->sender);
  return Outcome::kForward;
}

/// A 2xx to an INVITE whose transactions here have ended, as after a restart. It goes back along
/// its dialog, whatever its Via says.
void DialogRouter::on_stray_response(Stack::Arrival& arrival, const Sender& sender) {
  Message& response = arrival.message;
  const net::Address& source = arrival.source.peer.address;
  if (response.method != "INVITE" || response.status / 100 != 2) return;
  std::optional<Routed> routed;
  std::string token;
  const auto is_from_receiver = [&] {
    if (!routed) return false;
    const Party receiver = other(routed->sender);
    return routed->legs[receiver].flow.peer.address == source ||
           trust_in(*routed, receiver, source, sender) != Peer::kPhone;
  };
  for (const std::string& value : response.values("Record-Route")) {
    const std::string_view uri = sip::NameAddress::parse(value).uri;
    if (!core.is_own(uri) || is_from_receiver()) continue;
    token = sip::Uri::parse(uri).user;
    routed = find_dialog(response, token, {});
  }
  if (token.empty()) routed = find_dialog(response, "", {});
  if (!is_from_receiver()) return core.count(RoleEvent::kUnknownDialog);
  const auto& [from, to] =
      std::tie(routed->legs[routed->sender], routed->legs[other(routed->sender)]);
  if (routed->is_over) {
    // No one waits for it, and it would leave the callee with a dead call.
    if (routed->sender != kCaller) return;
    const Dialog::End caller{
        from, std::string(response.field("From")), "", {}, response.sequence()};
    return hang_up(
        {std::string(response.call_id()), {caller, Dialog::End::of_callee(response, to, token)}},
        response.sequence(), true);
  }
  response.remove_first_value("Via");
  admit_from(to.kind, response);
  release_to(from.kind, response);
  core.stack->send(destinations_of(core, from).flows.front(), response.text());
}

void DialogRouter::send_in(const Dialog& dialog, Party party, Message request) const {
  suit_strict_router(request);
  core.stack->send_request(destinations_of(core, dialog.ends[party]), request);
}

void DialogRouter::end(const Dialog& dialog, std::initializer_list<Party> parties,
                       std::string_view why) const {
  for (const Party party : parties) {
    Message bye = dialog.request_to(party, "BYE", dialog.ends[other(party)].sequence + 1);
    bye.append("Reason", std::string(why));
    send_in(dialog, party, std::move(bye));
  }
}

void DialogRouter::hang_up(const Dialog& dialog, uint32_t invite, bool first) const {
  send_in(dialog, kCallee, dialog.request_to(kCallee, "ACK", invite));
  if (!first) return;
  end(dialog, {kCallee}, R"(SIP;cause=487;text="The caller is no longer waiting")");
  core.count(RoleEvent::kLateAnswer);
}

}  // namespace sosgate::proxy

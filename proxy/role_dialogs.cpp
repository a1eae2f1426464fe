// A role's handling of requests in the dialogs that it has routed.
#include <utility>

#include "proxy/role.h"
#include "proxy/route_token.h"
#include "proxy/trust.h"
#include "sosgate/sip/values.h"

namespace sosgate::proxy {
namespace {

/// How long a subscription whose end is never notified may keep a dialog after its BYE.
constexpr Time kSubscriptionAfterCall = std::chrono::hours(1);
/// After one that was refused for now.
constexpr Time kTimeForAnotherBye = std::chrono::minutes(1);

bool refreshes_session(const Message& message) {
  return message.method == "INVITE" || message.method == "UPDATE";
}

bool is_of_subscription(const Message& message) {
  return message.method == "NOTIFY" || message.method == "SUBSCRIBE";
}

/// RFC 3261 §12.2, RFC 3311 §5.1, RFC 6665 §3.1 and §3.2.
bool refreshes_target(const Message& message) {
  return refreshes_session(message) || is_of_subscription(message) || message.method == "REFER";
}

/// How well `flow` fits the leg that a message claims to come from.
int likeness(const Leg& leg, const Flow& flow) {
  return (leg.flow.peer.address == flow.peer.address ? 1 : 0) +
         (leg.flow.peer == flow.peer ? 1 : 0);
}

}  // namespace

class Role::Midway final : public Errand {
 public:
  Midway(Role& role, const Request& request, const Routed& routed, SessionTimer timer)
      : role_(role),
        key_(routed.key),
        sender_(routed.sender),
        from_(routed.legs[routed.sender]),
        arrival_(request.flow),
        timer_(timer),
        method_(request.message.method),
        refreshes_(refreshes_target(request.message)),
        terminates_(
            sip::starts_with_keyword(request.message.field("Subscription-State"), "terminated")) {
    Dialog* dialog = role.dialogs_.find(key_);
    if (dialog == nullptr) return;
    // At once, since what the other side sends next may overtake its response.
    if (refreshes_ && request.message.has("Contact"))
      old_contact_ =
          std::exchange(dialog->ends[sender_].contact, request.message.uri_in("Contact"));
    if (method_ != "REFER" && !is_of_subscription(request.message)) return;
    subscription_ = Subscriptions::key_of(request.message);
    adds_subscription_ =
        method_ != "NOTIFY" && dialog->subscriptions.add(*subscription_, method_ == "REFER");
  }

  void on_response(const Callee& callee, Message& response) override {
    admit_from(callee.leg.kind, response);
    Dialog* dialog = role_.dialogs_.find(key_);
    if (dialog != nullptr && refreshes_ && response.status < 300 && response.has("Contact"))
      dialog->ends[other(sender_)].contact = response.uri_in("Contact");
    // It has a new address once the other side takes its word. A 491 asks it only to try again.
    if (from_.handset && (response.status < 300 || response.status == 491) &&
        !std::exchange(settled_, true) && !from_.handset->is_at(arrival_.peer.address)) {
      refreshes_ ? from_.handset->heard_on(arrival_) : from_.handset->accepted_from(arrival_);
    }
    if (dialog != nullptr && !dialog->has_call && method_ == "SUBSCRIBE" &&
        response.status / 100 == 2)
      role_.dialogs_.set_deadline(key_, role_.now() + Dialogs::life_of_subscription(response));
    if (refreshes_session(response) && response.status / 100 == 2)
      role_.refresh(key_, timer_, response);
    release_to(from_.kind, response);
  }

  /// A 2xx that crosses the CANCEL of a re-INVITE only needs its ACK: the call goes on.
  void on_late_answer(const Callee& /*callee*/, const Message& response) override {
    if (const Dialog* dialog = role_.dialogs_.find(key_)) {
      role_.send_in(*dialog, other(sender_),
                    dialog->request_to(other(sender_), "ACK", response.sequence()));
    }
  }

  void on_final(uint32_t status) override {
    Dialog* dialog = role_.dialogs_.find(key_);
    if (dialog == nullptr) return;
    const bool challenged = status == 401 || status == 407;
    if (status >= 300 && old_contact_) dialog->ends[sender_].contact = *old_contact_;  // RFC 6141
    const bool gone = status == 408 || status == 481;  // RFC 5057 §5.1
    if (subscription_ && ((adds_subscription_ && status >= 300) || (terminates_ && !challenged) ||
                          (gone && method_ != "REFER")))
      dialog->subscriptions.remove(*subscription_);
    if (method_ == "BYE" && !challenged) {
      dialog->has_call = dialog->session_timer = false;
      role_.dialogs_.set_deadline(
          key_, role_.now() +
                    (dialog->subscriptions.empty() ? kTimeForAnotherBye : kSubscriptionAfterCall));
      if (status >= 300 && !gone) return;
    }
    if (!dialog->has_call && dialog->subscriptions.empty()) role_.dialogs_.erase(key_);
  }

  const Leg& sender() const override { return from_; }

 private:
  Role& role_;
  Dialogs::Key key_;
  Party sender_;
  Leg from_;
  Flow arrival_;
  SessionTimer timer_;
  std::string method_;
  bool refreshes_;
  bool terminates_;
  std::optional<uint32_t> subscription_;
  bool adds_subscription_ = false;
  bool settled_ = false;
  std::optional<std::string> old_contact_;
};

/// After a 2xx to an INVITE or an UPDATE.
void Role::refresh(const Dialogs::Key& key, const SessionTimer& timer, Message& response) {
  Dialog* dialog = dialogs_.find(key);
  if (dialog == nullptr || !dialog->has_call || !session_interval()) return;
  const std::chrono::seconds interval(timer.settle(response));
  dialog->session_timer = dialog->confirmed && interval.count() != 0;
  dialogs_.set_deadline(key, now() + (dialog->session_timer ? interval : Dialogs::kIdleLimit));
}

std::optional<Role::Routed> Role::find_dialog(const Message& message, std::string_view token,
                                              const Flow& source) {
  // The two tags may be equal, and a sender that ignores its route set brings no token.
  std::optional<Routed> best;
  const auto consider = [&](const Routed& each) {
    if (!best ||
        likeness(each.legs[each.sender], source) > likeness(best->legs[best->sender], source))
      best = each;
  };
  const auto consider_kept = [&](Party sender, const Dialogs::Key& key) {
    if (Dialog* dialog = dialogs_.find(key))
      consider({sender, {dialog->ends[kCaller].leg, dialog->ends[kCallee].leg}, key, dialog});
  };
  for (const Party sender : {kCaller, kCallee})
    consider_kept(sender, dialogs_.key_of(message, sender, token));
  if (best) return best;
  for (const Party sender : {kCaller, kCallee}) {
    const auto opened = RouteToken::open(token, snapshot_->tag_key, message.call_id(),
                                         sender == kCaller ? message.from_tag() : message.to_tag());
    if (opened) consider({sender, opened->legs, {}, nullptr, opened->keeper == keeper_});
  }
  if (best) return best;
  for (const Party sender : {kCaller, kCallee}) {
    for (const Dialogs::Key& key : dialogs_.passes_of(dialogs_.key_of(message, sender, "")))
      consider_kept(sender, key);
  }
  return best;
}

/// What the sender of a message in a dialog may assert.
Peer Role::standing_of(const Routed& routed, Party party, const net::Address& source) const {
  const Leg& leg = routed.legs[party];
  if (leg.kind == Peer::kPhone || leg.flow.peer.address == source) return leg.kind;
  if (leg.kind == Peer::kCore && (trusts(source) || source == setup_.listener.endpoints[0].address))
    return leg.kind;
  if (routed.dialog == nullptr) return Peer::kPhone;
  const Dialog::End& end = routed.dialog->ends[party];
  for (const Flow& flow : way_to(leg, end.next_hop(), !end.routes.empty()).flows) {
    if (flow.peer.address == source) return leg.kind;
  }
  return Peer::kPhone;
}

/// The route set and the remote target that were recorded decide, and an untrusted sender's own are
/// replaced (TS 24.229 §5.2.6.3). Of a dialog that is in no table, only a trusted sender is
/// believed.
Destinations Role::route_along(const Routed& routed, Request& request, Peer sender) {
  Message& message = request.message;
  Leg to = routed.legs[other(routed.sender)];
  Destinations way;
  if (routed.dialog != nullptr) {
    const Dialog::End& end = routed.dialog->ends[other(routed.sender)];
    if (sender != Peer::kCore) {
      message.set_all("Route", end.routes);
      if (!end.contact.empty()) message.uri = end.contact;
    }
    way = way_to(to, end.next_hop(), !end.routes.empty());
  } else {
    if (to.kind == Peer::kPhone) recall_phone(to, message.uri);
    const std::string next = message.has("Route") ? message.uri_in("Route") : message.uri;
    const bool believed = sender == Peer::kCore && trusts(request.flow.peer.address);
    way = believed || is_own(next) ? way_to(to, next, message.has("Route")) : way_to(to);
  }
  suit_strict_router(message);
  return way;
}

void Role::note_request(const Routed& routed, const Request& request) {
  Dialog& dialog = *routed.dialog;
  Dialog::End& end = dialog.ends[routed.sender];
  end.sequence = std::max(end.sequence, request.message.sequence());
  // A phone may have a new connection, or a new port on its NAT.
  if (end.leg.handset && end.leg.handset->is_at(request.flow.peer.address))
    end.leg.handset->heard_on(request.flow);
  if (dialog.has_call && !dialog.session_timer)
    dialogs_.set_deadline(routed.key, now() + Dialogs::kIdleLimit);
}

void Role::on_in_dialog(Request& request) {
  Message& message = request.message;
  const bool ack = message.method == "ACK";
  const std::optional<Routed> routed = find_dialog(message, request.own_route, request.flow);
  const net::Address& source = request.flow.peer.address;
  // A far end may be anywhere, and so is told of a dialog that is over.
  const Leg* own_leg = routed ? &routed->legs[routed->sender] : nullptr;
  if ((own_leg == nullptr ||
       (own_leg->kind == Peer::kPhone && own_leg->flow.peer.address != source)) &&
      !serves(source) && !trusts(source)) {
    return turn_away(request);
  }
  if (!has_hops_left(request)) return;
  message.cut_to_length();
  // An ACK that its BYE has overtaken still stops the callee's repeats.
  if (!routed || (routed->is_over && !ack) ||
      (routed->dialog != nullptr && !routed->dialog->has_call && refreshes_session(message))) {
    // The ACK to a failure that was answered here, without a transaction, is no stray.
    if (!ack || message.to_tag() != tag_for(message)) count(RoleEvent::kUnknownDialog);
    return reply(request, 481, "Call/Transaction Does Not Exist");
  }
  Dialog* const dialog = routed->dialog;
  const bool urgent = dialog != nullptr && !dialog->emergency_service.empty();
  // One dialog must not be a way round the limit; but calls are to go on and to end under load.
  if (!ack && !urgent && is_too_busy_for_calls()) {
    count(RoleEvent::kTooBusy);
    return reply(request, 503, "Service Unavailable");
  }
  count(RoleEvent::kInDialog);
  if (dialog != nullptr) note_request(*routed, request);
  const Leg& to = routed->legs[other(routed->sender)];
  const Peer sender = standing_of(*routed, routed->sender, source);
  admit_from(sender, message);
  Destinations way = route_along(*routed, request, sender);
  pass_on(message, to.kind);
  // RFC 6665 §4.3: a subscriber may take its route set from a NOTIFY.
  if (message.method == "NOTIFY" && !request.own_route.empty())
    record_route(message, request.own_route, routed->legs[routed->sender], to);
  if (ack) {
    way.look_again = nullptr;
    stack_->send_request(std::move(way), message);
    return;
  }
  SessionTimer timer;
  if (refreshes_session(message) && session_interval())
    timer = SessionTimer(message, *session_interval());
  RelayPlan plan{.urgent = urgent, .in_dialog = true};
  plan.targets.push_back({{to}, std::move(way), message});
  Relay::start(*stack_, relays_, request.arrival, message.to_tag().empty() ? tag_for(message) : "",
               std::move(plan), std::make_unique<Midway>(*this, request, *routed, timer));
}

/// A 2xx to an INVITE whose transactions here have ended, as after a restart. It goes back along
/// its dialog, whatever its Via says.
void Role::on_stray_response(const Stack::Arrival& arrival, Message& response) {
  if (response.method != "INVITE" || response.status / 100 != 2) return;
  std::optional<Routed> routed;
  std::string token;
  const auto is_from_receiver = [&] {
    if (!routed) return false;
    const Party receiver = other(routed->sender);
    return routed->legs[receiver].flow.peer.address == arrival.source.address ||
           standing_of(*routed, receiver, arrival.source.address) != Peer::kPhone;
  };
  for (const std::string& value : response.values("Record-Route")) {
    const std::string_view uri = sip::NameAddress::parse(value).uri;
    if (!is_own(uri) || is_from_receiver()) continue;
    token = sip::Uri::parse(uri).user;
    routed = find_dialog(response, token, {});
  }
  if (token.empty()) routed = find_dialog(response, "", {});
  if (!is_from_receiver()) return count(RoleEvent::kUnknownDialog);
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
  stack_->send(way_to(from).flows.front(), response.text());
}

}  // namespace sosgate::proxy

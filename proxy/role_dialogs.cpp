// A role's handling of the dialogs that it has routed.
#include <nlohmann/json.hpp>

#include "proxy/role.h"
#include "proxy/route_token.h"
#include "proxy/trust.h"
#include "sosgate/base/status.h"

namespace sosgate::proxy {
namespace {

constexpr size_t kMostCallsListed = 10'000;

bool refreshes_session(const Message& message) {
  return message.method == "INVITE" || message.method == "UPDATE";
}

}  // namespace

void Role::note_dialog(Dialog dialog, const Message& response) {
  const Dialogs::Key key = Dialogs::key_of(response, kCaller);
  const Dialog* early = dialogs_.find(key);
  if (early == nullptr ? dialogs_.size() >= 2 * Dialogs::kMost : early->confirmed) return;

  for (const Party party : {kCaller, kCallee}) {
    if (early != nullptr)
      dialog.ends[party].sequence = early->ends[party].sequence;  // PRACKs have used some
  }

  dialog.confirmed = response.status >= 200;
  dialogs_.put(key, std::move(dialog), monotonic_now() + Dialogs::kIdleLimit);
}

/// After a 2xx to an INVITE or an UPDATE.
void Role::refresh(const Dialogs::Key& key, const SessionTimer& timer, Message& response) {
  Dialog* dialog = dialogs_.find(key);
  if (dialog == nullptr || !session_interval()) return;
  const std::chrono::seconds interval(timer.settle(response));
  dialog->session_timer = dialog->confirmed && interval.count() != 0;
  dialogs_.set_deadline(key,
                        monotonic_now() + (dialog->session_timer ? interval : Dialogs::kIdleLimit));
}

std::optional<Role::Routed> Role::route_in_dialog(const Message& message,
                                                  std::string_view own_route) {
  for (const Party sender : {kCaller, kCallee}) {
    if (const Dialog* dialog = dialogs_.find(Dialogs::key_of(message, sender))) {
      return Routed{sender, {dialog->ends[kCaller].leg, dialog->ends[kCallee].leg}};
    }
  }
  for (const Party sender : {kCaller, kCallee}) {
    const auto token = RouteToken::open(own_route, snapshot_->tag_key, message.call_id(),
                                        sender == kCaller ? message.from_tag() : message.to_tag());
    // One that this process kept, and no longer has, is over.
    if (token && token->keeper != keeper_) return Routed{sender, token->legs};
  }
  return std::nullopt;
}

void Role::note_request(const Request& request, Party sender) {
  const Dialogs::Key key = Dialogs::key_of(request.message, sender);
  Dialog* dialog = dialogs_.find(key);
  if (dialog == nullptr) return;
  Dialog::End& end = dialog->ends[sender];
  end.sequence = std::max(end.sequence, request.message.sequence());
  if (refreshes_session(request.message) && request.message.has("Contact"))
    end.contact = request.message.uri_in("Contact");
  // A phone may have a new connection, or a new port on its NAT.
  if (end.leg.kind == Peer::kPhone && end.leg.flow.peer.address == request.flow.peer.address)
    end.leg.flow = request.flow;
  if (!dialog->session_timer) dialogs_.set_deadline(key, monotonic_now() + Dialogs::kIdleLimit);
}

class Role::Midway final : public Errand {
 public:
  Midway(Role& role, const Message& request, const Routed& routed, SessionTimer timer)
      : role_(role),
        key_(Dialogs::key_of(request, routed.sender)),
        from_(routed.legs[routed.sender]),
        receiver_(other(routed.sender)),
        timer_(timer),
        bye_(request.method == "BYE") {}

  void on_response(const Callee& callee, Message& response) override {
    admit_from(callee.leg.kind, response);
    if (Dialog* dialog = role_.dialogs_.find(key_);
        dialog != nullptr && refreshes_session(response) && response.status / 100 == 2) {
      if (response.has("Contact")) dialog->ends[receiver_].contact = response.uri_in("Contact");
      role_.refresh(key_, timer_, response);
    }
    release_to(from_.kind, response);
  }
  /// A 2xx that crosses the CANCEL of a re-INVITE only needs its ACK: the call goes on.
  void on_late_answer(const Callee& callee, const Message& response) override {
    if (const Dialog* dialog = role_.dialogs_.find(key_))
      role_.stack_->send_request({{callee.leg.flow}},
                                 dialog->request_to(receiver_, "ACK", response.sequence()));
  }
  void on_final(uint32_t status) override {
    if (bye_ && status != 401 && status != 407) role_.dialogs_.erase(key_);
  }
  const Leg& sender() const override { return from_; }

 private:
  Role& role_;
  Dialogs::Key key_;
  Leg from_;
  Party receiver_;
  SessionTimer timer_;
  bool bye_;
};

void Role::on_in_dialog(Request& request) {
  Message& message = request.message;
  const std::optional<Routed> routed = route_in_dialog(message, request.own_route);
  if (!routed) {
    // The ACK to a failure that was answered here, without a transaction.
    if (message.method != "ACK" || message.to_tag() != tag_for(message))
      count(RoleEvent::kUnknownDialog);
    return reply(request, 481, "Call/Transaction Does Not Exist");
  }
  count(RoleEvent::kInDialog);
  note_request(request, routed->sender);
  const Leg from = routed->legs[routed->sender];
  const Leg to = routed->legs[other(routed->sender)];
  const net::Address& source = request.flow.peer.address;
  admit_from(source == from.flow.peer.address || (from.kind == Peer::kCore && trusts(source))
                 ? from.kind
                 : Peer::kPhone,
             message);
  if (message.method == "ACK") {
    stack_->send_request({{to.flow}, false}, target_for(message, from, to).request);
    return;
  }

  SessionTimer timer;
  if (refreshes_session(message) && session_interval())
    timer = SessionTimer(message, *session_interval());
  RelayPlan plan;
  plan.targets.push_back(target_for(message, from, to));
  Relay::start(*stack_, relays_, request.arrival, tag_for(message), std::move(plan),
               std::make_unique<Midway>(*this, message, *routed, timer));
}

/// A 2xx to an INVITE is retransmitted end to end, after the transactions here have ended. It goes
/// back along its dialog, whatever its Via says.
void Role::on_stray_response(const Stack::Arrival& arrival, Message& response) {
  if (response.method != "INVITE" || response.status / 100 != 2) return;
  std::string own_route;
  for (const std::string& value : response.values("Record-Route")) {
    if (const std::string_view uri = sip::NameAddress::parse(value).uri; is_own(uri))
      own_route = sip::Uri::parse(uri).user;
  }
  const std::optional<Routed> routed = route_in_dialog(response, own_route);
  if (!routed || routed->legs[other(routed->sender)].flow.peer.address != arrival.source.address) {
    return count(RoleEvent::kUnknownDialog);
  }
  response.remove_first_value("Via");
  admit_from(routed->legs[other(routed->sender)].kind, response);
  release_to(routed->legs[routed->sender].kind, response);
  stack_->send(routed->legs[routed->sender].flow, response.text());
}

void Role::end(const Dialog& dialog, std::initializer_list<Party> parties, std::string_view why) {
  for (const Party party : parties) {
    Message bye = dialog.request_to(party, "BYE", dialog.ends[other(party)].sequence + 1);
    bye.append("Reason", std::string(why));
    stack_->send_request({{dialog.ends[party].leg.flow}}, bye);
  }
}

size_t Role::release(std::string_view call_id) {
  std::vector<Dialogs::Key> keys;
  dialogs_.for_each([&](const Dialogs::Key& key, const Dialog& dialog) {
    if (dialog.confirmed && !dialog.emergency_service.empty() && dialog.call_id == call_id)
      keys.push_back(key);
  });
  for (const Dialogs::Key& key : keys) {
    end(*dialogs_.find(key), {kCaller, kCallee},
        R"(SIP;cause=200;text="Released by the operator")");
    dialogs_.erase(key);
    count(RoleEvent::kReleased);
  }
  return keys.size();
}

control::Json Role::calls() const {
  control::Json all = control::Json::array();
  dialogs_.for_each([&](const Dialogs::Key& /*key*/, const Dialog& dialog) {
    if (dialog.emergency_service.empty() || all.size() == kMostCallsListed) return;
    all.push_back({{"call_id", printable(dialog.call_id, 1024)},
                   {"from", printable(sip::NameAddress::parse(dialog.ends[kCaller].name).uri)},
                   {"service", dialog.emergency_service},
                   {"next_hop", dialog.psap.empty() ? dialog.ends[kCallee].leg.flow.peer.to_string()
                                                    : dialog.psap},
                   {"state", dialog.confirmed ? "answered" : "ringing"},
                   {"seconds",
                    std::chrono::duration_cast<std::chrono::seconds>(monotonic_now() - dialog.began)
                        .count()}});
  });
  return all;
}

control::Json Role::status() const {
  const Stack::Figures figures = stack_ ? stack_->figures() : Stack::Figures{};
  control::Json json{{"listening", stack_ != nullptr},
                     {"transactions", relays_.pending.size()},
                     {"dialogs", dialogs_.size()},
                     {"connections", figures.connections},
                     {"connections_shed", figures.connections_shed},
                     {"bad_messages", figures.bad_messages}};
  for (size_t n = 0; n < kRoleEvents.size(); ++n)
    json["events"][std::string(kRoleEvents[n].name)] = events_[n];
  return json;
}

}  // namespace sosgate::proxy

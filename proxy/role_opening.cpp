// A role's handling of an initial request, and of the dialogs that its responses open.
#include <utility>

#include "proxy/role.h"
#include "proxy/route_token.h"
#include "proxy/trust.h"

namespace sosgate::proxy {
namespace {

/// Of one request: a callee must not fill the table with tags.
constexpr size_t kMaxForks = 32;

bool may_start_dialog(const Message& request) {
  return request.method != "REGISTER" && request.method != "MESSAGE" &&
         request.method != "OPTIONS" && request.method != "PUBLISH";
}

}  // namespace

class Role::Opening final : public Errand {
 public:
  Opening(Role& role, const Message& request, Dispatch& how)
      : role_(role),
        caller_(Dialog::End::of_caller(request, how.sender)),
        service_(how.emergency_service),
        began_(role.now()),
        timer_(how.timer),
        invite_(request.method == "INVITE"),
        subscribes_(request.method == "SUBSCRIBE" || request.method == "REFER"),
        subscription_(subscribes_ ? Subscriptions::key_of(request) : 0),
        on_heard_(std::move(how.on_heard)),
        edit_(std::move(how.on_response)) {}

  void on_heard(const Callee& callee, uint32_t status) override {
    role_.hops_.on_sign(callee.leg.flow, status != 0, role_.now());
    if (status != 0 && on_heard_) on_heard_(status);
  }

  void on_response(const Callee& callee, Message& response) override {
    admit_from(callee.leg.kind, response);
    if (response.status < 300 && !callee.token.empty()) {
      restore_route(callee, response);
      if (invite_ ? response.status >= 200 || !response.to_tag().empty() : subscribes_)
        note_dialog(callee, response);
    }
    if (edit_) edit_(response);
    release_to(caller_.leg.kind, response);
  }

  void on_late_answer(const Callee& callee, const Message& response) override {
    Fork* fork = fork_of(role_.dialogs_.key_of(response, kCaller, callee.token));
    if (fork == nullptr) return;
    Dialog dialog = dialog_with(callee, response);
    dialog.ends[kCaller].sequence = std::max(caller_.sequence, fork->sequence);
    role_.hang_up(dialog, response.sequence(), !std::exchange(fork->answered, true));
  }

  /// RFC 3261 §12.3 and §13.2.2.4: early dialogs end with the request.
  void on_final(uint32_t /*status*/) override {
    for (Fork& fork : forks_) {
      const Dialog* dialog = role_.dialogs_.find(fork.key);
      if (dialog == nullptr || dialog->confirmed) continue;
      fork.sequence = dialog->ends[kCaller].sequence;
      role_.dialogs_.erase(fork.key);
    }
    on_heard_ = nullptr;
  }

  const Leg& sender() const override { return caller_.leg; }

 private:
  struct Fork {
    Dialogs::Key key;
    uint32_t sequence = 0;  // the caller's last in it, which a PRACK may have raised
    bool answered = false;
  };

  Fork* fork_of(const Dialogs::Key& key) {
    for (Fork& each : forks_) {
      if (each.key == key) return &each;
    }
    return forks_.size() < kMaxForks ? &forks_.emplace_back(Fork{key}) : nullptr;
  }

  Dialog dialog_with(const Callee& callee, const Message& response) const {
    return {.call_id = std::string(response.call_id()),
            .ends = {caller_, Dialog::End::of_callee(response, callee.leg, callee.token)},
            .emergency_service = service_,
            .psap = callee.psap,
            .began = began_,
            .has_call = invite_,

            .confirmed = response.status >= 200};
  }

  /// A callee may forget to copy Record-Route; and a phone may forge it, to have the caller's
  /// requests sent anywhere (TS 24.229 §5.2.6.4).
  void restore_route(const Callee& callee, Message& response) const {
    std::vector<std::string> routes = response.values("Record-Route");
    const auto ours = std::find_if(routes.begin(), routes.end(), [&](const std::string& route) {
      return bears_token(route, callee.token);
    });
    if (ours != routes.end() && callee.leg.kind != Peer::kPhone) return;
    routes.erase(ours == routes.end() ? routes.begin() : ours, routes.end());
    for (std::string& route : role_.record_routes(callee.token, caller_.leg, callee.leg))
      routes.push_back(std::move(route));
    routes.insert(routes.end(), caller_.routes.begin(), caller_.routes.end());
    response.set_all("Record-Route", routes);
  }

  void note_dialog(const Callee& callee, Message& response) {
    Dialogs& dialogs = role_.dialogs_;
    const Dialogs::Key key = dialogs.key_of(response, kCaller, callee.token);
    Fork* fork = fork_of(key);
    const Dialog* early = dialogs.find(key);
    const size_t room = invite_ ? 2 * Dialogs::kMax : Dialogs::kMax / 2;
    // A repeated 2xx must not bring back a call that has ended.
    if (fork != nullptr && !fork->answered && (early != nullptr || dialogs.size() < room)) {
      Dialog dialog = dialog_with(callee, response);
      if (early != nullptr) carry_over(*early, dialog);
      fork->answered = dialog.confirmed;
      if (subscribes_) dialog.subscriptions.add(subscription_, false);
      dialogs.put(key, std::move(dialog),
                  role_.now() + (invite_ ? Time(Dialogs::kIdleLimit)
                                         : Dialogs::life_of_subscription(response)));
    }
    if (invite_ && response.status >= 200) role_.refresh(key, timer_, response);
  }

  /// What PRACK and UPDATE have changed.
  static void carry_over(const Dialog& early, Dialog& dialog) {
    dialog.ends[kCaller] = early.ends[kCaller];
    Dialog::End& callee = dialog.ends[kCallee];
    callee.sequence = early.ends[kCallee].sequence;
    if (callee.contact.empty()) callee.contact = early.ends[kCallee].contact;
    dialog.subscriptions = early.subscriptions;
  }

  Role& role_;
  Dialog::End caller_;
  std::string service_;
  Time began_;
  SessionTimer timer_;
  bool invite_;
  bool subscribes_;
  uint32_t subscription_;
  std::vector<Fork> forks_;
  std::function<void(uint32_t status)> on_heard_;
  std::function<void(Message& response)> edit_;
};

/// RFC 5658: one for each side, where they reach us differently.
std::vector<std::string> Role::record_routes(std::string_view token, const Leg& from,
                                             const Leg& to) const {
  std::vector<std::string> routes{'<' + own_uri(token, to.flow) + '>'};
  if (from.flow.is_reliable() != to.flow.is_reliable() ||
      from.flow.peer.address.is_v4() != to.flow.peer.address.is_v4()) {
    routes.push_back('<' + own_uri(token, from.flow) + '>');
  }
  return routes;
}

void Role::record_route(Message& request, std::string_view token, const Leg& from,
                        const Leg& to) const {
  for (std::vector<std::string> routes = record_routes(token, from, to); !routes.empty();
       routes.pop_back())
    request.prepend("Record-Route", routes.back());
}

Target Role::target_for(Message request, const Leg& from, const Leg& to) const {
  pass_on(request, to.kind);
  std::string token;
  if (may_start_dialog(request)) {
    // A subscription's first NOTIFY may precede its 2xx, so the token alone serves it.
    const bool kept = request.method == "INVITE" && dialogs_.size() < Dialogs::kMax;
    token = RouteToken{kept ? keeper_ : 0, {from, to}}.seal(snapshot_->tag_key, request.call_id(),
                                                            request.from_tag());
    record_route(request, token, from, to);
  }
  Destinations way = way_to(to, request.uri);
  way.waits = is_callback(request);
  return {.callee = {to, std::move(token)}, .way = std::move(way), .request = std::move(request)};
}

Target::List Role::targets_at(const Hop& hop, const Message& request, const Leg& from,
                              Peer kind) const {
  Target::List targets;
  for (const Flow& flow : flows_of(hop, request.call_id()))
    targets.emplace_back(target_for(request, from, Leg::to(hop, flow, kind)));
  return targets;
}

void Role::dispatch(Request& request, Dispatch how) {
  if (!has_hops_left(request)) return;
  const bool urgent = !how.emergency_service.empty();
  const bool has_room = how.calls_back ? !is_too_busy_for_calls() : urgent || !is_too_busy();
  if (how.floods ? relays_.pending.size() >= kMaxFloodRelays : !has_room) {
    count(RoleEvent::kTooBusy);
    if (how.last_resort) return stack_->send(request.flow, *how.last_resort);
    return reply(request, 503, "Service Unavailable");
  }
  auto errand = std::make_unique<Opening>(*this, request.message, how);
  Relay::start(*stack_, relays_, request.arrival, tag_for(request.message),
               {.targets = std::move(how.targets),
                .last_resort = std::move(how.last_resort),
                .hold = how.hold,
                .urgent = urgent,
                .last_chance = how.last_chance},
               std::move(errand));
}

}  // namespace sosgate::proxy

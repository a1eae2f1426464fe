#include <utility>

#include "proxy/dialog_notifier.h"
#include "proxy/dialog_router.h"
#include "proxy/trust.h"

namespace sosgate::proxy {
namespace {

/// Of one request: a callee must not fill the table with tags.
constexpr size_t kMaxForks = 32;

/// Keeps the dialogs that the responses to an initial request open.
class InitialRequest final : public ResponseHandler {
 public:
  explicit InitialRequest(const RequestContext& request)
      : router_(request.dialogs),
        caller_(Dialog::End::of_caller(request.message, request.from)),
        service_(request.emergency_service),
        began_(request.arrived),
        timer_(request.session_timer),
        invite_(request.message.method == "INVITE"),
        is_ordinary_(request.is_ordinary),
        subscribes_(request.message.method == "SUBSCRIBE" || request.message.method == "REFER"),
        subscription_(subscribes_ ? Subscriptions::key_of(request.message) : 0),
        watched_(request.watched),
        on_heard_(request.on_heard),
        edit_(request.on_response) {}

  void on_heard(const Callee& callee, uint32_t status) override {
    router_.core.hops.monitor.on_sign(callee.leg.flow, status != 0, router_.core.now());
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
    Fork* fork = fork_of(router_.table.key_of(response, kCaller, callee.token));
    if (fork == nullptr) return;
    Dialog dialog = dialog_with(callee, response);
    dialog.ends[kCaller].sequence = std::max(caller_.sequence, fork->sequence);
    router_.hang_up(dialog, response.sequence(), !std::exchange(fork->answered, true));
  }

  /// RFC 3261 §12.3 and §13.2.2.4: early dialogs end with the request.
  void on_final(uint32_t /*status*/) override {
    for (Fork& fork : forks_) {
      const Dialog* dialog = router_.table.find(fork.key);
      if (dialog == nullptr || dialog->confirmed) continue;
      fork.sequence = dialog->ends[kCaller].sequence;
      router_.table.erase(fork.key);
    }
    on_heard_ = nullptr;
  }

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
            .confirmed = response.status >= 200,
            .is_ordinary = is_ordinary_};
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
    for (std::string& route : router_.record_routes(callee.token, caller_.leg, callee.leg))
      routes.push_back(std::move(route));
    routes.insert(routes.end(), caller_.routes.begin(), caller_.routes.end());
    response.set_all("Record-Route", routes);
  }

  void note_dialog(const Callee& callee, Message& response) {
    Dialogs& dialogs = router_.table;
    const Dialogs::Key key = dialogs.key_of(response, kCaller, callee.token);
    Fork* fork = fork_of(key);
    const Dialog* early = dialogs.find(key);
    const size_t room = invite_ ? 2 * Dialogs::kMax : Dialogs::kMax / 2;
    // A retransmitted 2xx must not bring back a call that has ended.
    if (fork != nullptr && !fork->answered && (early != nullptr || dialogs.size() < room)) {
      Dialog dialog = dialog_with(callee, response);
      if (early != nullptr) carry_over(*early, dialog);
      fork->answered = dialog.confirmed;
      dialog.watched = watched_.lock();
      if (dialog.watched) {
        using enum DialogInfo::State;
        dialog.watched->advance(dialog.confirmed ? kConfirmed : kEarly, response.to_tag());
      }
      if (subscribes_) dialog.subscriptions.add(subscription_, false);
      dialogs.put(key, std::move(dialog),
                  router_.core.now() + (invite_ ? Time(Dialogs::kIdleLimit)
                                                : Dialogs::life_of_subscription(response)));
    }
    if (invite_ && response.status >= 200) router_.refresh(key, timer_, response);
  }

  /// What PRACK and UPDATE have changed.
  static void carry_over(const Dialog& early, Dialog& dialog) {
    dialog.ends[kCaller] = early.ends[kCaller];
    Dialog::End& callee = dialog.ends[kCallee];
    callee.sequence = early.ends[kCallee].sequence;
    if (callee.contact.empty()) callee.contact = early.ends[kCallee].contact;
    dialog.subscriptions = early.subscriptions;
  }

  DialogRouter& router_;
  Dialog::End caller_;
  std::string service_;
  Time began_;
  SessionTimer timer_;
  bool invite_;
  bool is_ordinary_;
  bool subscribes_;
  uint32_t subscription_;
  std::vector<Fork> forks_;
  std::weak_ptr<WatchedCall> watched_;
  std::function<void(uint32_t status)> on_heard_;
  std::function<void(Message& response)> edit_;
};

}  // namespace

std::unique_ptr<ResponseHandler> handler_of_initial(const RequestContext& request) {
  return std::make_unique<InitialRequest>(request);
}

}  // namespace sosgate::proxy

#include <utility>

#include "proxy/dialog_router.h"
#include "proxy/trust.h"
#include "sosgate/sip/values.h"

namespace sosgate::proxy {
namespace {

/// How long a subscription whose end is never notified may keep a dialog after its BYE.
constexpr Time kSubscriptionAfterCall = std::chrono::hours(1);
/// After one that was refused for now.
constexpr Time kTimeForAnotherBye = std::chrono::minutes(1);

bool is_of_subscription(const Message& message) {
  return message.method == "NOTIFY" || message.method == "SUBSCRIBE";
}

/// RFC 3261 §12.2, RFC 3311 §5.1, RFC 6665 §3.1 and §3.2.
bool refreshes_target(const Message& message) {
  return refreshes_session(message) || is_of_subscription(message) || message.method == "REFER";
}

/// Keeps a dialog up to date with one of its requests.
class InDialogRequest final : public ResponseHandler {
 public:
  InDialogRequest(const RequestContext& request, const Dialogs::Key& key, Party sender)
      : router_(request.dialogs),
        key_(key),
        sender_(sender),
        from_(request.from),
        arrival_(request.flow),
        timer_(request.session_timer),
        method_(request.message.method),
        refreshes_(refreshes_target(request.message)),
        terminates_(
            sip::starts_with_keyword(request.message.field("Subscription-State"), "terminated")) {
    Dialog* dialog = router_.table.find(key_);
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
    Dialog* dialog = router_.table.find(key_);
    if (dialog != nullptr && refreshes_ && response.status < 300 && response.has("Contact"))
      dialog->ends[other(sender_)].contact = response.uri_in("Contact");
    // It has a new address once the other side takes its word. A 491 asks it only to try again.
    if (from_.ue && (response.status < 300 || response.status == 491) &&
        !std::exchange(settled_, true) && !from_.ue->is_at(arrival_.peer.address)) {
      refreshes_ ? from_.ue->heard_on(arrival_) : from_.ue->accepted_from(arrival_);
    }
    if (dialog != nullptr && !dialog->has_call && method_ == "SUBSCRIBE" &&
        response.status / 100 == 2)
      router_.table.set_deadline(key_,
                                 router_.core.now() + Dialogs::life_of_subscription(response));
    if (refreshes_session(response) && response.status / 100 == 2)
      router_.refresh(key_, timer_, response);
    release_to(from_.kind, response);
  }

  /// A 2xx that crosses the CANCEL of a re-INVITE only needs its ACK: the call goes on.
  void on_late_answer(const Callee& /*callee*/, const Message& response) override {
    if (const Dialog* dialog = router_.table.find(key_)) {
      router_.send_in(*dialog, other(sender_),
                      dialog->request_to(other(sender_), "ACK", response.sequence()));
    }
  }

  void on_final(uint32_t status) override {
    Dialog* dialog = router_.table.find(key_);
    if (dialog == nullptr) return;
    const bool challenged = status == 401 || status == 407;
    if (status >= 300 && old_contact_) dialog->ends[sender_].contact = *old_contact_;  // RFC 6141
    const bool gone = status == 408 || status == 481;  // RFC 5057 §5.1
    if (subscription_ && ((adds_subscription_ && status >= 300) || (terminates_ && !challenged) ||
                          (gone && method_ != "REFER")))
      dialog->subscriptions.remove(*subscription_);
    if (method_ == "BYE" && !challenged) {
      dialog->has_call = dialog->session_timer = false;
      dialog->watched.reset();
      router_.table.set_deadline(
          key_, router_.core.now() +
                    (dialog->subscriptions.empty() ? kTimeForAnotherBye : kSubscriptionAfterCall));
      if (status >= 300 && !gone) return;
    }
    if (!dialog->has_call && dialog->subscriptions.empty()) router_.table.erase(key_);
  }

 private:
  DialogRouter& router_;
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

}  // namespace

std::unique_ptr<ResponseHandler> handler_in_dialog(const RequestContext& request,
                                                   const Dialogs::Key& key, Party sender) {
  return std::make_unique<InDialogRequest>(request, key, sender);
}

}  // namespace sosgate::proxy

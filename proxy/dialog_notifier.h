#pragma once

#include <map>
#include <memory>

#include "proxy/dialog_info.h"
#include "proxy/dialogs.h"
#include "proxy/request_context.h"

namespace sosgate::proxy {

class DialogNotifier;

/// A call that the LRF may subscribe to. It has ended when the last holder lets go: its request,
/// and then its dialogs.
class WatchedCall {
 public:
  WatchedCall(std::weak_ptr<DialogNotifier> notifier, DialogInfo info)
      : notifier_(std::move(notifier)), info_(std::move(info)) {}
  WatchedCall(const WatchedCall&) = delete;
  WatchedCall& operator=(const WatchedCall&) = delete;
  ~WatchedCall() { advance(DialogInfo::State::kTerminated, info_.callee_tag); }

  /// A call never goes back to an earlier state.
  void advance(DialogInfo::State state, std::string_view callee_tag);
  const DialogInfo& info() const { return info_; }

 private:
  std::weak_ptr<DialogNotifier> notifier_;
  DialogInfo info_;
};

/// Tells the LRF how calls go, so that it can free their reference numbers: the notifier of the
/// dialog event package (TS 24.229 §5.11.4, RFC 4235, RFC 6665).
class DialogNotifier : public std::enable_shared_from_this<DialogNotifier> {
 public:
  static constexpr size_t kMaxSubscriptions = 100'000;
  /// In one NOTIFY. The rest follows in the next.
  static constexpr size_t kMaxDialogs = 50;
  static constexpr std::chrono::seconds kDefaultLife{3600};  // RFC 4235 §3.4

  explicit DialogNotifier(ProxyCore& core) : core_(core) {}

  std::shared_ptr<WatchedCall> watch(const Message& invite);
  /// Answers a SUBSCRIBE from the LRF, which may be in a dialog.
  Outcome subscribe(RequestContext& request);
  size_t subscriptions() const { return subscriptions_.size(); }

 private:
  friend class WatchedCall;

  /// The Call-ID that it watches, or none for all calls; and its own Call-ID and From tag.
  using Key = std::pair<std::string, std::string>;

  struct Subscription {
    Subscription(DialogNotifier& owner, const Key& key);

    Dialog dialog;  // the LRF is its caller
    std::string event;
    std::string entity;
    std::map<uint64_t, DialogInfo> untold;
    Time expires{};
    uint32_t version = 0;
    bool owes_full_state = false;
    bool awaits_response = false;
    Timer timer;
  };

  void on_change(const DialogInfo& info);
  void renew(const Key& key, Subscription& subscription, std::chrono::seconds life);
  void notify(const Key& key);
  void on_response(const Key& key, uint32_t status);
  void erase(const Key& key);

  ProxyCore& core_;
  std::map<std::pair<std::string, uint64_t>, const WatchedCall*> calls_;  // by Call-ID and id
  std::map<Key, Subscription> subscriptions_;
  std::map<std::string, std::string> watched_by_;  // the first half of a key, by its second
  uint64_t serial_ = 0;
};

}  // namespace sosgate::proxy

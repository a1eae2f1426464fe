#pragma once

#include "control/status.h"
#include "proxy/dialog_notifier.h"
#include "proxy/dialog_router.h"
#include "proxy/pcscf_pool.h"
#include "sipstack/event_loop.h"

namespace sosgate::proxy {

/// A stateful proxy (RFC 3261 §16) that takes each initial request through its profile's steps. One
/// thread uses it, as an RCU reader.
class Role {
 public:
  explicit Role(Setup setup);
  Role(const Role&) = delete;
  Role& operator=(const Role&) = delete;

  absl::Status listen(sipstack::EventLoop& loop);
  /// Instead of `listen`.
  void attach(std::unique_ptr<sipstack::Network> network);
  /// Serves what is due, waiting a few milliseconds at most.
  void step();

  control::Json status() const;
  /// The emergency calls that are under way.
  control::Json calls() const;
  /// Sends a BYE to both ends of each answered emergency call with this Call-ID. Returns how many.
  size_t release(std::string_view call_id);

 private:
  void on_received(const Stack::Received& received);

  ProxyCore core_;
  DialogRouter dialogs_{core_};
  PcscfPool pcscfs_;
  // It goes first, so that the calls which end with the role tell no one.
  std::shared_ptr<DialogNotifier> notifier_ = std::make_shared<DialogNotifier>(core_);
  bool has_awaited_names_ = false;
  Time next_tick_{};
  Judge judge_{core_};
};

}  // namespace sosgate::proxy

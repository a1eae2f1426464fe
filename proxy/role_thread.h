#pragma once

#include <atomic>
#include <deque>
#include <functional>
#include <future>
#include <mutex>
#include <thread>

#include "proxy/role.h"

namespace sosgate::proxy {

/// A role on a thread of its own, with that thread's event loop. It meets the workers only through
/// packets and RCU.
class RoleThread {
 public:
  using Task = std::function<control::Json(Role&)>;

  /// With `wait_for_address`, an address that the machine does not have yet is tried again until it
  /// does: a TAP gets its own only after the start.
  static absl::StatusOr<std::unique_ptr<RoleThread>> start(const std::string& name,
                                                           const Setup& setup,
                                                           bool wait_for_address);

  /// Has the role's thread do `task`. Null if it does not within a second.
  control::Json ask(Task task);
  /// It has not taken a step for a second.
  bool is_stalled() const { return monotonic_now() - last_step_.load() > std::chrono::seconds(1); }
  bool is_listening() const { return is_listening_; }

 private:
  RoleThread() = default;

  void serve(const std::stop_token& stop, Role& role, const Setup& setup);

  std::unique_ptr<sipstack::EventLoop> loop_;
  std::atomic<Time> last_step_{};
  std::atomic<bool> is_listening_{};
  std::mutex mutex_;
  std::deque<std::packaged_task<control::Json(Role&)>> tasks_;
  std::jthread thread_;
};

}  // namespace sosgate::proxy

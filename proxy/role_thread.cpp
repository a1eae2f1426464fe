#include "proxy/role_thread.h"

#include <nlohmann/json.hpp>
#include <pthread.h>
#include <rte_rcu_qsbr.h>

#include "control/log.h"

namespace sosgate::proxy {

using namespace std::chrono_literals;

absl::StatusOr<std::unique_ptr<RoleThread>> RoleThread::start(const std::string& name,
                                                              const Setup& setup,
                                                              bool wait_for_address) {
  std::unique_ptr<RoleThread> self(new RoleThread);
  SOSGATE_ASSIGN(self->loop_, sipstack::EventLoop::create());
  std::promise<absl::Status> started;
  std::future<absl::Status> result = started.get_future();
  self->thread_ = std::jthread(
      [=, that = self.get(), started = std::move(started)](const std::stop_token& stop) mutable {
        pthread_setname_np(pthread_self(), name.c_str());
        const auto role = std::make_unique<Role>(setup);
        const absl::Status status = role->listen(*that->loop_);
        const bool waiting = wait_for_address && absl::IsNotFound(status);
        if (waiting)
          control::log("the ", name, ' ', status.message(), "; waiting for that address");
        that->is_listening_ = status.ok();
        that->last_step_ = monotonic_now();
        started.set_value(waiting ? absl::OkStatus() : status);
        if (waiting || status.ok()) that->serve(stop, *role, setup);
      });
  if (const absl::Status status = result.get(); !status.ok()) {
    return failure("the ", name, ' ', status.message(), "; change `listen` in <", name, '>');
  }
  return self;
}

void RoleThread::serve(const std::stop_token& stop, Role& role, const Setup& setup) {
  rte_rcu_qsbr* rcu = setup.shared.rcu;
  const auto reader = static_cast<unsigned>(setup.reader);
  rte_rcu_qsbr_thread_register(rcu, reader);
  rte_rcu_qsbr_thread_online(rcu, reader);
  while (!stop.stop_requested()) {
    last_step_.store(monotonic_now(), std::memory_order_relaxed);
    if (is_listening_) {
      role.step();
    } else {
      std::this_thread::sleep_for(50ms);
      is_listening_ = role.listen(*loop_).ok();
    }
    for (const std::scoped_lock lock(mutex_); !tasks_.empty(); tasks_.pop_front())
      tasks_.front()(role);
    rte_rcu_qsbr_quiescent(rcu, reader);
  }
  rte_rcu_qsbr_thread_offline(rcu, reader);
  rte_rcu_qsbr_thread_unregister(rcu, reader);
}

control::Json RoleThread::ask(Task task) {
  std::future<control::Json> answer;
  {
    const std::scoped_lock lock(mutex_);
    if (tasks_.size() > 16) return {};
    answer = tasks_.emplace_back(std::move(task)).get_future();
  }
  return answer.wait_for(1s) == std::future_status::ready ? answer.get() : control::Json();
}

}  // namespace sosgate::proxy

#include "dataplane/worker_thread.h"

#include <pthread.h>
#include <rte_cycles.h>
#include <rte_lcore.h>
#include <sys/prctl.h>

#include <future>
#include <utility>

#include "dataplane/cores.h"
#include "sosgate/base/status.h"

namespace sosgate::dataplane {
namespace {

using namespace std::chrono_literals;

constexpr Time kLongestDrain = 500ms;

}  // namespace

absl::StatusOr<std::unique_ptr<WorkerThread>> WorkerThread::start(const Worker::Setup& setup,
                                                                  uint32_t core,
                                                                  bool sleep_when_idle) {
  std::unique_ptr<WorkerThread> self(new WorkerThread(core, sleep_when_idle));
  std::promise<absl::Status> settled;
  std::future<absl::Status> result = settled.get_future();
  self->thread_ = std::thread([that = self.get(), setup, settled = std::move(settled)]() mutable {
    settled.set_value(that->settle(setup));
    if (that->worker_) {
      that->serve();
      that->drain();
      rte_thread_unregister();
    }
  });
  SOSGATE_TRY(result.get());
  return self;
}

/// The worker is built on its own core, so that its memory is on that core's NUMA node.
absl::Status WorkerThread::settle(const Worker::Setup& setup) {
  SOSGATE_TRY(run_on({core_}));
  if (rte_thread_register() != 0) return failure("DPDK has no lcore left for a worker");
  pthread_setname_np(pthread_self(), cat("worker-", setup.index).c_str());
  prctl(PR_SET_TIMERSLACK, 1000UL);  // the default would double each nap
  worker_ = std::make_unique<Worker>(setup);
  lease_ = setup.lease;
  lease_.renew(monotonic_now());
  last_poll_.set(static_cast<uint64_t>(monotonic_now().count()));
  return absl::OkStatus();
}

void WorkerThread::serve() {
  for (uint64_t cycles = rte_rdtsc(); !stopping_.load(std::memory_order_relaxed);) {
    const Time now = monotonic_now();
    last_poll_.set(static_cast<uint64_t>(now.count()));
    if (lease_.has_run_out(now)) [[unlikely]] {
      worker_->pass_waiting(now);
      lapses_.add();
    }
    lease_.renew(now);
    const bool busy = worker_->poll(now) != 0;
    // At once: frames gather meanwhile, and a driver's system calls are shared among them.
    if (!busy && sleep_when_idle_) std::this_thread::sleep_for(kNap);
    const uint64_t before = std::exchange(cycles, rte_rdtsc());
    (busy ? busy_cycles_ : idle_cycles_).add(cycles - before);
  }
}

void WorkerThread::drain() {
  lease_.give_up();
  const Time start = monotonic_now();
  while (worker_->poll(monotonic_now()) != 0 && monotonic_now() - start < kLongestDrain) {
  }
  worker_->stop_holding();
  while (worker_->has_backlog() && monotonic_now() - start < 2 * kLongestDrain) {
    worker_->poll(monotonic_now());
  }
  worker_->abandon_backlog();
}

void WorkerThread::join() {
  ask_to_stop();
  if (thread_.joinable()) thread_.join();
}

}  // namespace sosgate::dataplane

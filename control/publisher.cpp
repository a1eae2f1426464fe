#include "control/publisher.h"

#include <rte_rcu_qsbr.h>

#include <utility>

#include "sosgate/base/status.h"

#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>

extern "C" void AnnotateBenignRaceSized(const char* file, int line, const volatile void* memory,
                                        size_t size, const char* description);
#endif

namespace sosgate::control {

Rcu::Rcu(size_t readers)
    : state_(static_cast<rte_rcu_qsbr*>(std::aligned_alloc(
                 RTE_CACHE_LINE_SIZE, rte_rcu_qsbr_get_memsize(static_cast<uint32_t>(readers)))),
             &std::free) {
  rte_rcu_qsbr_init(get(), static_cast<uint32_t>(readers));
#ifdef __SANITIZE_THREAD__
  // DPDK keeps the latest grace period that any thread has seen pass, and reads it with a plain
  // load. On x86-64 that is atomic, and acquires.
  AnnotateBenignRaceSized(__FILE__, __LINE__, &get()->acked_token, sizeof(uint64_t), "acked_token");
#endif
}

uint64_t Rcu::start_grace_period() const { return rte_rcu_qsbr_start(get()); }

bool Rcu::has_passed(uint64_t grace_period) const {
  const bool passed = rte_rcu_qsbr_check(get(), grace_period, false) == 1;
#ifdef __SANITIZE_THREAD__
  // If `acked_token` told, the readers' counters were acquired by another thread, or inside DPDK's
  // library, which is not instrumented.
  for (uint32_t reader = 0; passed && reader < get()->max_threads; ++reader)
    __tsan_acquire(&get()->qsbr_cnt[reader].cnt);
#endif
  return passed;
}

Publisher::Publisher(const Rcu& rcu, std::unique_ptr<const Snapshot> first)
    : pointer_(first.get()), current_(std::move(first)), retired_(rcu) {}

absl::Status Publisher::publish(std::unique_ptr<const Snapshot> next) {
  if (reclaim() >= kMaxRetired) {
    return failure("a worker has stalled, and has not let go of the last ", kMaxRetired,
                   " configurations; see `sosgate status`");
  }
  pointer_.store(next.get());
  retired_.add(std::exchange(current_, std::move(next)));
  ++generation_;
  return absl::OkStatus();
}

}  // namespace sosgate::control

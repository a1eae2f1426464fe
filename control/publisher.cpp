#include "control/publisher.h"

#include <rte_rcu_qsbr.h>

#include <utility>

#include "sosgate/base/status.h"

namespace sosgate::control {

Rcu::Rcu(size_t readers)
    : state_(static_cast<rte_rcu_qsbr*>(std::aligned_alloc(
                 RTE_CACHE_LINE_SIZE, rte_rcu_qsbr_get_memsize(static_cast<uint32_t>(readers)))),
             &std::free) {
  rte_rcu_qsbr_init(get(), static_cast<uint32_t>(readers));
}

uint64_t Rcu::start_grace_period() const { return rte_rcu_qsbr_start(get()); }

bool Rcu::has_passed(uint64_t grace_period) const {
  return rte_rcu_qsbr_check(get(), grace_period, false) == 1;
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

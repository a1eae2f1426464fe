#include "dataplane/dataplane.h"

#include <rte_ethdev.h>

#include "dataplane/tap.h"
#include "sosgate/base/status.h"

namespace sosgate::dataplane {
namespace {

/// The pool is large enough for every queue to be full at once. af_xdp holds the most: it ignores
/// the number of descriptors, and keeps 4,096 buffers for receiving and 2,048 for sending.
MbufPool::Shape pool_for(const DataplaneSettings& settings) {
  size_t each = Worker::buffers_held(settings.reassembly) + 2048;
  bool any_af_xdp = false;
  for (const std::string& device : settings.devices) {
    const bool af_xdp = Device(device).kind == Device::kAfXdp;
    each += af_xdp ? 6144U : 2U * Port::kDescriptors;
    any_af_xdp |= af_xdp;
  }
  // There a buffer takes a page anyway, so it is made to hold all that the interface may bring.
  return {.count = settings.workers * each,
          .mtu = any_af_xdp ? kLongestAfXdpMtu : settings.mtu,
          .one_page = any_af_xdp};
}

}  // namespace

size_t Dataplane::megabytes_for(const DataplaneSettings& settings) {
  return pool_for(settings).megabytes() + 32;
}

absl::StatusOr<std::unique_ptr<Dataplane>> Dataplane::start(
    const DataplaneSettings& settings, const Cores& cores, const SharedState& shared,
    FailOpen& fail_open, const std::vector<Observer*>& observers) {
  std::unique_ptr<Dataplane> self(new Dataplane);
  MbufPool::Shape shape = pool_for(settings);
  for (const std::string& device : settings.devices) {
    SOSGATE_ASSIGN(const uint16_t id, Port::find(Device(device)));
    if (rte_eal_has_hugepages() != 0 && Device(device).kind == Device::kPci &&
        shape.socket == SOCKET_ID_ANY)
      shape.socket = rte_eth_dev_socket_id(id);
  }
  SOSGATE_ASSIGN(self->pool_, MbufPool::create(shape));

  Worker::Setup setup{.pool = self->pool_.get(),
                      .shared = shared,
                      .mtu = settings.mtu,
                      .reassembly = settings.reassembly,
                      .streams = settings.streams};
  for (const std::string& device : settings.devices) {
    SOSGATE_ASSIGN(self->ports_.emplace_back(),
                   Port::open(Device(device), settings, self->pool_.get()));
  }
  self->taps_ = tap_descriptors();
  for (const int tap : self->taps_) limit_frames_in_flight(tap);
  setup.ports = {self->ports_.front()->traits(), self->ports_.back()->traits()};
  SOSGATE_TRY(fail_open.connect(setup.ports));
  for (; setup.index < settings.workers; ++setup.index) {
    setup.observer = observers[setup.index];
    setup.lease = fail_open.for_worker(setup.index);
    SOSGATE_ASSIGN(self->workers_.emplace_back(),
                   WorkerThread::start(setup, cores[setup.index], settings.sleep_when_idle));
  }
  return self;
}

bool Dataplane::is_lopsided(size_t port) const {
  constexpr uint64_t kEnoughToTell = 1000;
  uint64_t all = 0;
  uint64_t busiest = 0;
  for (const auto& worker : workers_) {
    const auto& sides = worker->counters().ports;
    // A mirror's frames are counted by their direction.
    const uint64_t frames =
        sides[port].received.get() + (ports_.size() == 1 ? sides[kCore].received.get() : 0);
    all += frames;
    busiest = std::max(busiest, frames);
  }
  return workers_.size() > 1 && all >= kEnoughToTell && busiest >= all - all / 50;
}

std::vector<std::string> Dataplane::warnings() const {
  std::vector<std::string> all;
  for (const auto& port : ports_)
    all.insert(all.end(), port->warnings().begin(), port->warnings().end());
  return all;
}

bool Dataplane::has_lost_a_tap() const {
  return std::any_of(taps_.begin(), taps_.end(), is_deleted);
}

void Dataplane::stop() {
  for (const auto& worker : workers_) worker->ask_to_stop();
  for (const auto& worker : workers_) worker->join();
}

}  // namespace sosgate::dataplane

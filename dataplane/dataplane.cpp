#include <rte_ethdev.h>

#include "dataplane/dataplane.h"
#include "sosgate/base/status.h"

namespace sosgate::dataplane {
namespace {

/// The pool is large enough for every queue to be full at once. af_xdp holds the most: it ignores
/// the number of descriptors, and keeps 4,096 buffers for receiving and 2,048 for sending.
MbufPool::Shape pool_for(const DataplaneSettings& settings) {
  size_t each = Worker::buffers_held(settings.reassembly) + 2048;
  for (const std::string& device : settings.devices) {
    each += device.starts_with("net_af_xdp") ? 6144U : 2U * Port::kDescriptors;
  }
  return {.count = settings.workers * each, .mtu = settings.mtu};
}

}  // namespace

size_t Dataplane::megabytes_for(const DataplaneSettings& settings) {
  return pool_for(settings).megabytes() + 32;
}

absl::StatusOr<std::unique_ptr<Dataplane>> Dataplane::start(
    const DataplaneSettings& settings, const Cores& cores, const SharedState& shared,
    const std::vector<Observer*>& observers) {
  std::vector<uint16_t> ids;
  for (const std::string& device : settings.devices) {
    SOSGATE_ASSIGN(ids.emplace_back(), Port::find(Device(device)));
  }
  std::unique_ptr<Dataplane> self(new Dataplane);
  MbufPool::Shape shape = pool_for(settings);
  if (rte_eal_has_hugepages() != 0) shape.socket = rte_eth_dev_socket_id(ids[kAccess]);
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
  setup.ports = {self->ports_.front()->traits(), self->ports_.back()->traits()};
  for (; setup.index < settings.workers; ++setup.index) {
    setup.observer = observers[setup.index];
    SOSGATE_ASSIGN(self->workers_.emplace_back(),
                   WorkerThread::start(setup, cores[setup.index], settings.sleep_when_idle));
  }
  return self;
}

void Dataplane::stop() {
  for (const auto& worker : workers_) worker->ask_to_stop();
  for (const auto& worker : workers_) worker->join();
}

}  // namespace sosgate::dataplane

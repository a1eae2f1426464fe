// slow-link DEVICE DEVICE FRAMES_A_SECOND LOSS_PERCENT: joins two DPDK devices, as a link would
// that is slow from the first to the second and loses some frames both ways. It reads no faster
// than that rate, so behind memif the sender finds its port full. It ends after two minutes.
#include <rte_ethdev.h>

#include <iostream>
#include <random>
#include <thread>

#include "dataplane/cores.h"
#include "dataplane/eal.h"
#include "dataplane/mbuf_pool.h"
#include "dataplane/port.h"
#include "sosgate/base/rate.h"
#include "sosgate/base/status.h"
#include "sosgate/sip/text.h"

namespace sosgate::dataplane {
namespace {

using namespace std::chrono_literals;

absl::Status run_link(const std::vector<std::string>& devices, uint32_t per_second, uint32_t loss) {
  SOSGATE_ASSIGN(const auto eal,
                 Eal::start({.devices = devices, .cores = {allowed_cores()[0]}, .megabytes = 128}));
  SOSGATE_ASSIGN(const MbufPool pool, MbufPool::create({.count = 8192}));
  std::array<std::unique_ptr<Port>, 2> ports;
  for (size_t n = 0; n < 2; ++n) {
    SOSGATE_ASSIGN(ports[n], Port::open(Device(devices[n]), {}, pool.get()));
  }
  std::cout << "ready" << std::endl;

  std::minstd_rand random(1);
  const auto move_one = [&](size_t from) {
    rte_mbuf* frame = nullptr;
    if (rte_eth_rx_burst(ports[from]->traits().id, 0, &frame, 1) == 0) return false;
    if (random() % 100 < loss || rte_eth_tx_burst(ports[1 - from]->traits().id, 0, &frame, 1) == 0)
      rte_pktmbuf_free(frame);
    return true;
  };
  const Rate rate(per_second, 16);
  Time full_at{};
  for (const Time end = monotonic_now() + 2min; monotonic_now() < end;
       std::this_thread::sleep_for(200us)) {
    const Time now = monotonic_now();
    while (rate.allows(full_at, now) && move_one(0)) full_at = rate.after_one_more(full_at, now);
    while (move_one(1)) {
    }
  }
  return absl::OkStatus();
}

}  // namespace
}  // namespace sosgate::dataplane

int main(int argc, char** argv) {
  using namespace sosgate;
  const absl::Status status =
      argc != 5 ? bad_input("expected two devices, a rate and a loss")
                : dataplane::run_link({argv[1], argv[2]}, to_number(argv[3]).value_or(1),
                                      to_number(argv[4]).value_or(0));
  if (!status.ok()) std::cerr << message_of(status) << '\n';
  return status.ok() ? 0 : 1;
}

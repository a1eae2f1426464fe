// Preloaded, it makes DPDK's port 1 act as iavf does when its physical function is reset. While
// the file `broken` exists, the port asks for a reset once, and each attempt at that fails.
#include <rte_ethdev.h>
#include <unistd.h>

#include <chrono>
#include <thread>

namespace {

bool is_broken() { return access("broken", F_OK) == 0; }

}  // namespace

int rte_eth_dev_callback_register(uint16_t port_id, rte_eth_event_type event,
                                  rte_eth_dev_cb_fn cb_fn, void* cb_arg) {
  if (port_id != 1 || event != RTE_ETH_EVENT_INTR_RESET) return 0;
  std::thread([=] {
    while (!is_broken()) std::this_thread::sleep_for(std::chrono::milliseconds(10));
    cb_fn(port_id, event, cb_arg, nullptr);
  }).detach();
  return 0;
}

int rte_eth_dev_reset(uint16_t port_id) {
  rte_eth_dev_stop(port_id);
  return is_broken() ? -EIO : 0;
}

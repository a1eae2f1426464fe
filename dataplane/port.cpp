#include "dataplane/port.h"

#include "dataplane/af_xdp.h"
#include "dataplane/host/interface.h"
#include "dataplane/port_plan.h"

namespace sosgate::dataplane {
namespace {

/// af_xdp reads only the queues that workers serve. Frames on any other would go to the kernel.
absl::Status check_all_queues_are_served(unsigned index, uint32_t workers) {
  const Interface interface = Interface::find(index).value_or(Interface());
  const Interface::Queues queues = interface.queues();
  if (queues.receiving <= workers) return absl::OkStatus();
  return failure(interface.name, " has ", queues.receiving,
                 " receive queues, and the workers would read only ", workers, "; run `ethtool -L ",
                 interface.name, queues.combined ? " combined " : " rx ", workers, '`');
}

bool add_rule(uint16_t port, const HashRule& rule) {
  rte_flow_attr ingress{};
  ingress.ingress = 1;
  const std::array<rte_flow_item, 4> pattern{
      {{rule.headers[0]}, {rule.headers[1]}, {rule.headers[2]}, {RTE_FLOW_ITEM_TYPE_END}}};
  const rte_flow_action_rss rss{.types = rule.types};
  const std::array<rte_flow_action, 2> actions{
      {{RTE_FLOW_ACTION_TYPE_RSS, &rss}, {RTE_FLOW_ACTION_TYPE_END}}};
  rte_flow_error error{};
  return rte_flow_create(port, &ingress, pattern.data(), actions.data(), &error) != nullptr;
}

/// On a thread of DPDK's, which must not reset the device itself.
int note_reset(uint16_t /*port*/, rte_eth_event_type /*event*/, void* needs_reset, void* /*out*/) {
  *static_cast<std::atomic<bool>*>(needs_reset) = true;
  return 0;
}

}  // namespace

absl::StatusOr<uint16_t> Port::find(const Device& device) {
  uint16_t id = 0;
  if (rte_eth_dev_get_port_by_name(device.name.c_str(), &id) == 0) return id;
  if (device.kind == Device::kPci) return unexplained("DPDK has no port for ", device.name);
  return unexplained("DPDK could not create ", in_quotes(device.name),
                     "; check the driver's name and arguments");
}

absl::StatusOr<std::unique_ptr<Port>> Port::open(const Device& device,
                                                 const DataplaneSettings& settings,
                                                 rte_mempool* pool) {
  SOSGATE_ASSIGN(const uint16_t id, find(device));
  std::unique_ptr<Port> port(new Port(device, settings, pool, id));
  const std::vector<int> others = xdp_sockets();
  SOSGATE_TRY(port->bring_up());
  for (const int socket : xdp_sockets()) {
    if (std::count(others.begin(), others.end(), socket) != 0) continue;
    port->xdp_sockets_.push_back(socket);
    port->traits_.is_af_xdp_in_copy_mode |= !is_zero_copy(socket);
  }
  port->dropped_before_ = Interface::find(port->kernel_interface_).value_or(Interface()).unsent;
  return port;
}

Port::Port(Device device, DataplaneSettings settings, rte_mempool* pool, uint16_t id)
    : device_(std::move(device)), settings_(std::move(settings)), pool_(pool), traits_{.id = id} {
  rte_eth_dev_callback_register(id, RTE_ETH_EVENT_INTR_RESET, note_reset, &needs_reset_);
}

Port::~Port() {
  rte_eth_dev_stop(traits_.id);
  while (rte_eth_dev_callback_unregister(traits_.id, RTE_ETH_EVENT_INTR_RESET, note_reset,
                                         &needs_reset_) == -EAGAIN) {
  }
  rte_eth_dev_close(traits_.id);
}

absl::Status Port::bring_up() {
  SOSGATE_ASSIGN(PortPlan plan, configure());
  SOSGATE_TRY(take_all_frames());
  SOSGATE_TRY(start());
  return hash_addresses_alone(plan);
}

absl::Status Port::reset() {
  needs_reset_ = false;  // first, since it may ask again meanwhile
  SOSGATE_TRY(check(rte_eth_dev_reset(traits_.id), "reset"));
  SOSGATE_TRY(bring_up());
  shared_.is_in_service = true;
  return absl::OkStatus();
}

absl::Status Port::set_link(bool up) {
  int result = 0;
  if (device_.kind == Device::kAfXdp) {
    result = -Interface::find(kernel_interface_).value_or(Interface()).set_up(up);
  } else if (device_.kind == Device::kTap) {
    result = -ENOTSUP;  // the host would lose its routes and IPv6 addresses
  } else {
    result = up ? rte_eth_dev_set_link_up(traits_.id) : rte_eth_dev_set_link_down(traits_.id);
  }
  return check(result, "set the link of");
}

absl::Status Port::check(int result, std::string_view step) const {
  if (result >= 0) return absl::OkStatus();
  return unexplained("cannot ", step, " ", device_.name, ": ", rte_strerror(-result));
}

absl::StatusOr<PortPlan> Port::configure() {
  const uint16_t id = traits_.id;
  rte_eth_dev_info info{};
  SOSGATE_TRY(check(rte_eth_dev_info_get(id, &info), "query"));
  driver_ = info.driver_name;
  SOSGATE_ASSIGN(PortPlan plan, PortPlan::make(device_, info, settings_));
  if (device_.kind == Device::kAfXdp || device_.kind == Device::kTap)
    kernel_interface_ = info.if_index;
  if (device_.kind == Device::kAfXdp)
    SOSGATE_TRY(check_all_queues_are_served(kernel_interface_, settings_.workers));
  const auto queues = static_cast<uint16_t>(settings_.workers);
  SOSGATE_TRY(check(rte_eth_dev_configure(id, queues, queues, &plan.conf), "configure"));
  if (plan.needs_mtu_set)
    SOSGATE_TRY(check(rte_eth_dev_set_mtu(id, static_cast<uint16_t>(plan.conf.rxmode.mtu)),
                      "set the MTU of"));
  traits_ = plan.traits;
  traits_.id = id;
  traits_.shared = &shared_;
  warnings_ = plan.warnings;
  const Interface interface = Interface::find(kernel_interface_).value_or(Interface());
  if (const uint16_t carried = longest_mtu_beside_af_xdp(settings_);
      device_.kind == Device::kAfXdp && interface.mtu > carried) {
    warnings_.push_back(cat(interface.name, " has an MTU of ", interface.mtu,
                            ", and the workers carry ", carried,
                            " at most; a longer frame is lost, unless a bridge passes it unread"));
  }
  return plan;
}

/// On the wire, no frame is addressed to the port itself.
absl::Status Port::take_all_frames() {
  const int result = rte_eth_promiscuous_enable(traits_.id);
  rte_eth_allmulticast_enable(traits_.id);  // some NICs keep it apart; most imply it
  if (result != -ENOTSUP) return check(result, "turn on promiscuous mode for");
  // A virtual device without that mode has no filter either.
  if (device_.kind == Device::kPci) {
    rte_ether_addr own{};
    std::array<char, RTE_ETHER_ADDR_FMT_SIZE> mac{};
    rte_eth_macaddr_get(traits_.id, &own);
    rte_ether_format_addr(mac.data(), mac.size(), &own);
    warnings_.push_back(cat(device_.name, " has no promiscuous mode, so it gets only frames for ",
                            mac.data(),
                            "; give that address to what is behind it, as with mac= on a TAP"));
  }
  return absl::OkStatus();
}

absl::Status Port::start() const {
  const uint16_t id = traits_.id;
  uint16_t receive = kDescriptors;
  uint16_t send = kDescriptors;
  SOSGATE_TRY(check(rte_eth_dev_adjust_nb_rx_tx_desc(id, &receive, &send), "size the queues of"));
  const auto socket = static_cast<unsigned>(rte_eth_dev_socket_id(id));
  for (uint16_t queue = 0; queue < settings_.workers; ++queue) {
    SOSGATE_TRY(check(rte_eth_rx_queue_setup(id, queue, receive, socket, nullptr, pool_),
                      cat("set up receive queue ", queue, " of")));
    SOSGATE_TRY(check(rte_eth_tx_queue_setup(id, queue, send, socket, nullptr),
                      cat("set up transmit queue ", queue, " of")));
  }
  return check(rte_eth_dev_start(id), "start");
}

absl::Status Port::hash_addresses_alone(PortPlan& plan) {
  const uint16_t id = traits_.id;
  if (std::all_of(plan.hash_rules.begin(), plan.hash_rules.end(),
                  [id](const HashRule& rule) { return add_rule(id, rule); })) {
    return absl::OkStatus();
  }
  warnings_.push_back(
      cat(device_.name, " refuses to hash on addresses alone, so it works as with hash=\"ports\""));
  // Only a new start brings the port's own hash back.
  rte_flow_error error{};
  rte_flow_flush(id, &error);
  rte_eth_dev_stop(id);
  return check(rte_eth_dev_start(id), "start");
}

PortState Port::state() {
  rte_eth_link link{};
  rte_eth_stats stats{};
  const bool has_link =
      rte_eth_link_get_nowait(traits_.id, &link) == 0 && link.link_status == RTE_ETH_LINK_UP;
  rte_eth_stats_get(traits_.id, &stats);
  PortState state{device_.name,    driver_,       has_link,     stats.imissed,
                  stats.rx_nombuf, stats.ierrors, stats.oerrors};
  if (kernel_interface_ == 0) return state;

  // These two drivers count a frame as an error each time that it is offered in vain, and do not
  // count those that the kernel could not hand to them.
  const std::optional<Interface> interface = Interface::find(kernel_interface_);
  state.send_errors = shared_.send_errors;
  if (device_.kind == Device::kAfXdp) {
    state.link_up = interface && interface->has_link();  // the driver always says so
    for (const int socket : xdp_sockets_) state.missed += ring_overflows(socket);
  } else {
    if (interface) dropped_ = interface->unsent - dropped_before_;
    state.missed += dropped_;
  }
  return state;
}

}  // namespace sosgate::dataplane

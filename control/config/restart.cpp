#include "control/config/config.h"
#include "sosgate/base/status.h"

namespace sosgate::control {

absl::Status check_needs_no_restart(const FixedSettings& running, const FixedSettings& wanted) {
  std::string changed;
#define SOSGATE_COMPARE(member, name) \
  if (running.member != wanted.member) changed += cat(changed.empty() ? "" : ", ", name)
  for (const char* port : {"access", "core", "mirror"}) {
    SOSGATE_COMPARE(dataplane.device_called(port), cat("<ports ", port, '>'));
  }
  SOSGATE_COMPARE(dataplane.mtu, "<ports mtu>");
  SOSGATE_COMPARE(dataplane.hash_ports, "<ports hash>");
  SOSGATE_COMPARE(dataplane.propagate_link, "<ports propagate-link>");
  SOSGATE_COMPARE(dataplane.workers, "<workers count>");
  SOSGATE_COMPARE(dataplane.cores, "<workers cores>");
  SOSGATE_COMPARE(dataplane.sleep_when_idle, "<workers idle>");
  SOSGATE_COMPARE(dataplane.reassembly.datagrams, "<reassembly datagrams>");
  SOSGATE_COMPARE(dataplane.reassembly.timeout, "<reassembly timeout-ms>");
  SOSGATE_COMPARE(dataplane.streams.connections, "<streams connections>");
  SOSGATE_COMPARE(dataplane.streams.unfinished, "<streams unfinished>");
  SOSGATE_COMPARE(registrations.learn, "<registrations learn>");
  SOSGATE_COMPARE(registrations.capacity, "<registrations capacity>");
  SOSGATE_COMPARE(proxy.endpoints, "<proxy listen>");
  SOSGATE_COMPARE(proxy.advertised, "<proxy advertise>");
  SOSGATE_COMPARE(proxy.max_connections, "<proxy max-connections>");
  SOSGATE_COMPARE(proxy.idle_timeout, "<proxy idle-timeout>");
  SOSGATE_COMPARE(proxy.message_timeout, "<proxy message-timeout>");
  SOSGATE_COMPARE(ecscf.endpoints, "<ecscf listen>");
  SOSGATE_COMPARE(ecscf.advertised, "<ecscf advertise>");
  SOSGATE_COMPARE(ecscf.max_connections, "<ecscf max-connections>");
  SOSGATE_COMPARE(ecscf.idle_timeout, "<ecscf idle-timeout>");
  SOSGATE_COMPARE(ecscf.message_timeout, "<ecscf message-timeout>");
  SOSGATE_COMPARE(registrations.file, "<registrations file>");
  SOSGATE_COMPARE(records.file, "<records file>");
  SOSGATE_COMPARE(records.masked, "<records identity>");
  SOSGATE_COMPARE(calls.file, "<calls file>");
  SOSGATE_COMPARE(calls.masked, "<calls identity>");
  SOSGATE_COMPARE(hep.collector, "<hep collector>");
  SOSGATE_COMPARE(hep.id, "<hep id>");
  SOSGATE_COMPARE(hep.password, "<hep password>");
  SOSGATE_COMPARE(metrics.listen, "<metrics listen>");
#undef SOSGATE_COMPARE
  if (changed.empty()) return absl::OkStatus();
  return bad_input("a change to ", changed, " needs a restart; undo it to reload the rest");
}

}  // namespace sosgate::control

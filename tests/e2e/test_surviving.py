import json
import signal
import sys

import pytest

from tools.lab.hosts import Host, wait_for
from tools.lab.peers import ROOT, Sosgate
from tools.lab.wire import PCSCF, PHONE, gate_config

EXCHANGE = f"""
import socket, sys
sys.path.insert(0, "{ROOT}")
from tools.sip_messages import Phone, lte_cell
phone = Phone("+491713920001", "{PHONE[4]}", lte_cell("24201"))
request, response = phone.register()
end = socket.socket(type=socket.SOCK_DGRAM)
end.settimeout(20)
if sys.argv[1] == "grant":
    end.bind(("{PCSCF[4]}", 5060))
    end.sendto(response, (phone.address, 5060))
else:
    end.bind((phone.address, 5060))
    end.sendto(phone.invite("tel:112"), ("{PCSCF[4]}", 5060))
    print(end.recv(9000).decode())
"""
# Each caller retransmits until it is answered. The first pass is repeated, so that a caller hears
# both nodes. It prints the To headers that each caller got.
CALLERS = f"""
import json, os, socket, sys, time
sys.path.insert(0, "{ROOT}")
from tools.sip_messages import Phone
callers = []
for n in range(200):
    end = socket.socket(type=socket.SOCK_DGRAM)
    end.bind((f"10.9.0.{{n + 1}}", 5060))
    end.setblocking(False)
    callers.append((end, Phone(f"+4917139{{n:05}}", f"10.9.0.{{n + 1}}").invite("tel:112"), set()))

def send_round(group):
    for end, invite, _ in group:
        end.sendto(invite, ("{PCSCF[4]}", 5060))
    time.sleep(0.1)
    silent = []
    for caller in group:
        try:
            lines = caller[0].recv(9000).decode().split("\\r\\n")
            caller[2].add(lines[0] + next(line for line in lines if line.startswith("To:")))
        except BlockingIOError:
            silent.append(caller)
    return silent

for _ in range(300):
    if (waiting := send_round(callers)) and os.path.exists("stopped"):
        break
print("unanswered", len(waiting), flush=True)
for _ in range(300):
    waiting = waiting and send_round(waiting)
print(json.dumps([len(waiting), [sorted(caller[2]) for caller in callers]]))
"""


@pytest.mark.root
def test_registrations_outlive_a_kill_and_a_damaged_file_stops_nothing(stack, tmp_path):
    phone, core = Host(stack, tmp_path, "phone"), Host(stack, tmp_path, "core")
    file = tmp_path / "registrations"

    def start():
        sections = f'<registrations learn="true" file="{file}"/><policy then="redirect"/>'
        gate = Sosgate(core, gate_config(sections, 1, "net_tap1,iface=phone0"))
        core.run("ip", "link", "set", "phone0", "netns", phone.namespace)
        phone.run("ip", "link", "set", "phone0", "up")
        phone.add_addresses("phone0", f"{PHONE[4]}/24")
        core.add_addresses("core0", f"{PCSCF[4]}/24")
        return gate

    gate = start()
    core.run(sys.executable, "-c", EXCHANGE, "grant")
    assert gate.status()["totals"]["registrations"]["doubt_seconds"] == {"normal": 0, "emergency": 0}
    wait_for(lambda: b"term@pcscf" in file.read_bytes(), "the registration on disk")
    for how in (signal.SIGKILL, signal.SIGTERM):
        gate.process.stop(how)
        gate = start()
        response = phone.run(sys.executable, "-c", EXCHANGE, "call")
        assert response.startswith("SIP/2.0 380") and "<sip:term@pcscf.ims.example.net;lr>" in response
        assert gate.status()["totals"]["registrations"]["doubt_seconds"]["normal"] > 0

    gate.process.stop()
    damaged = file.read_bytes().replace(b"term@", b"worm@")
    file.write_bytes(damaged)
    gate = start()
    assert gate.status()["totals"]["registrations"]["events"]["file_damaged"] == 1
    assert str(file) in gate.process.output()
    assert [each.read_bytes() for each in tmp_path.glob("registrations.damaged*")] == [damaged]


@pytest.mark.parametrize("options, how, is_gap", [("", signal.SIGTERM, False), ("", signal.SIGKILL, True),
                                                  ('transit="127.0.0.3"', signal.SIGTERM, True)])
def test_a_restart_of_the_proxy_is_a_gap_unless_it_is_the_first_hop_and_was_stopped(network, tmp_path, options, how,
                                                                                    is_gap):
    net = network(f'probe-ms="0" {options}', f'<registrations learn="true" file="{tmp_path}/phones"/>'
                  '<policy><rule registration="none" then="reject"/></policy>', "127.0.0.3")
    net.dial()
    net.phone.expect(403)
    net.gate.process.stop(how)
    net.gate = Sosgate(net.host, net.config)
    net.dial()
    if is_gap:
        net.first.expect("INVITE")
    else:
        net.phone.expect(403)
    assert ("in doubt" in net.gate.command("status")) == is_gap


@pytest.mark.root
def test_two_nodes_behind_a_multipath_route(stack, tmp_path):
    router = Host(stack, tmp_path, "router")
    router.run("ip", "route", "add", "local", "10.9.0.0/24", "dev", "lo")
    router.set_option("ipv4/conf/all/rp_filter", 0)
    router.set_option("ipv4/conf/default/rp_filter", 0)
    gates, hops = [], []
    for n in (1, 2):
        node = Host(stack, tmp_path, f"node{n}")
        router.connect(f"to{n}", node, "access0")
        router.add_addresses(f"to{n}", f"10.0.{n}.1/24")
        gates.append(Sosgate(node, gate_config()))
        node.add_addresses("core0", f"10.0.{n}.2/24")
        hops += ["nexthop", "via", f"10.0.{n}.2"]
    router.run("ip", "route", "add", PCSCF[4], *hops)

    callers = router.start(sys.executable, "-c", CALLERS)
    callers.wait_until(lambda: all(gate.frames("redirect_policy") > 200 for gate in gates), "load on both nodes")
    gates[0].process.stop(signal.SIGKILL)
    (tmp_path / "stopped").touch()
    callers.wait_for_text("unanswered")
    router.run("ip", "route", "replace", PCSCF[4], "via", "10.0.2.2")  # as BFD would
    assert callers.popen.wait(40) == 0

    notice, result = callers.output().splitlines()
    still_waiting, answers = json.loads(result)
    assert int(notice.split()[1]) > 0 and still_waiting == 0
    assert all(len(each) == 1 and each[0].startswith("SIP/2.0 380") and ";tag=" in each[0] for each in answers)

import signal
import sys

import pytest

from tools.lab.hosts import Host, LabError, wait_for
from tools.lab.peers import ROOT, SOSGATE, Sosgate, read_capture, start_capture
from tools.lab.wire import LONG_INVITE, PCSCF, PHONE, Wire, gate_config, place_calls

pytestmark = pytest.mark.root

FAULTY = "_ws.malformed or _ws.expert.severity == error or udp.checksum.status == 0 or ip.checksum.status == 0"
ECHO_SERVER = """
import socket
server = socket.create_server(("::", 5060), family=socket.AF_INET6, dualstack_ipv6=True)
for _ in range(2):
    with server.accept()[0] as client:
        client.sendall(client.makefile("rb").read())
"""
ECHO_CLIENT = """
import os, socket, sys
data = os.urandom(2_000_000)
client = socket.create_connection((sys.argv[1], 5060), timeout=20)
client.sendall(data)
client.shutdown(socket.SHUT_WR)
print(client.makefile("rb").read() == data)
"""


@pytest.mark.parametrize("workers", [1, 2])
def test_calls_between_sipp_and_kamailio(stack, tmp_path, workers):
    wire = Wire(stack, tmp_path, workers=workers)
    wire.start_pcscf()
    capture = start_capture(wire.phone, "phone0", tmp_path / "phone.pcapng")
    for version, address in PCSCF.items():
        wire.phone.run("ping", "-c", 1, "-W", 5, "-s", 4000, address)
        for padding in (1, LONG_INVITE):
            wire.call("redirected", version, "tel:113", padding, calls=5)
    wait_for(lambda: wire.gate.frames("ack_absorbed") == 20, "the ACKs")
    assert wire.seen_by_pcscf() == []

    for version in PCSCF:
        for padding in (1, LONG_INVITE):
            wire.call("completed", version, "tel:+491713920002", padding)
    assert [line.split()[0] for line in wire.seen_by_pcscf()] == ["INVITE", "ACK", "BYE"] * 4

    file = tmp_path / "phone.pcapng"
    wait_for(lambda: len(read_capture(wire.phone, file, 'sip.CSeq.method == "BYE"', running=True)) == 8, "the capture")
    capture.stop()
    assert len(read_capture(wire.phone, file, "sip.Status-Code == 380 and xml")) == 20
    assert len(read_capture(wire.phone, file, 'sip.Method == "INVITE" and udp.length > 2400')) == 12
    assert read_capture(wire.phone, file, FAULTY) == []
    assert wire.gate.process.stop() == 0


def test_tcp_crosses_and_is_counted(stack, tmp_path):
    wire = Wire(stack, tmp_path)
    server = wire.core.start(sys.executable, "-c", ECHO_SERVER)
    server.wait_until(lambda: wire.core.listens(5060, tcp=True), "socket")
    for address in PCSCF.values():
        assert wire.phone.run(sys.executable, "-c", ECHO_CLIENT, address) == "True\n"
    assert wire.gate.frames("tcp") > 2000


def test_reload_by_command_and_by_signal(stack, tmp_path):
    wire = Wire(stack, tmp_path)
    gate = wire.gate
    wire.start_pcscf()

    def reload(config):
        gate.config.write_text(config)
        return wire.core.attempt(SOSGATE, "reload", "--control", gate.control)

    failed = reload(gate_config("<oops/>"))
    assert (failed.returncode, "unknown element <oops>" in failed.stderr) == (2, True)
    assert "<oops>" in gate.status()["config"]["last_reload_error"]
    assert "<workers count> needs a restart" in reload(gate_config(workers=2)).stderr
    wire.call("redirected", 4, "tel:112")

    assert reload(gate_config("")).stdout == "reloaded: generation 2\n"
    wire.call("completed", 4, "tel:112")
    gate.config.write_text(gate_config())
    gate.process.popen.send_signal(signal.SIGHUP)
    wait_for(lambda: gate.status()["config"]["generation"] == 3, "the reload")
    wire.call("redirected", 4, "tel:112")

    assert gate.process.stop() == 0
    assert not gate.control.exists()


def test_a_port_that_offloads_checksums_and_memif(stack, tmp_path):
    """Phone, TAP, a gate that only passes, memif, a gate that answers. Then the first one answers."""
    host = Host(stack, tmp_path, "phone")
    memif = f"net_memif0,socket={tmp_path}/memif,socket-abstract=no,role="
    far = Sosgate(host, gate_config(access=memif + "server", core="net_null0,no-rx=1"), name="far")
    config = gate_config(access="net_tap0,iface=phone0", core=memif + "client")
    near = Sosgate(host, config.replace('then="redirect"', 'then="forward"'), name="near")
    host.add_addresses("phone0", f"{PHONE[4]}/24", f"{PHONE[6]}/64")
    for address in PCSCF.values():
        host.run("ip", "neighbour", "add", address, "lladdr", "02:00:00:00:00:01", "dev", "phone0")
    wait_for(lambda: far.status()["totals"]["ports"]["access"]["link_up"], "memif")

    for gate in (far, near):
        for version in PCSCF:
            place_calls(host, "redirected", version, "tel:113", LONG_INVITE)  # the kernel verifies the checksums
        assert gate.frames("redirect_policy") == 2
        near.config.write_text(config)
        host.run(SOSGATE, "reload", "--control", near.control)


@pytest.mark.parametrize("access, workers, advice", [
    ("net_af_xdp0,iface=absent", 1, 'there is no interface "absent"'),
    ("net_af_xdp0,iface=access0", 2, "add queue_count=2"),
    ("net_af_xdp0,iface=access0", 1, "ethtool -L access0"),
])
def test_a_start_up_fault_says_how_to_mend_it(stack, tmp_path, access, workers, advice):
    host = Host(stack, tmp_path, "gate")
    host.connect("access0", host, "peer0", queues=2)
    with pytest.raises(LabError, match=advice):
        Sosgate(host, gate_config(workers=workers, access=access))


def test_the_live_demo_runs_and_leaves_no_namespace(stack, tmp_path):
    here = Host(stack, tmp_path, "here", isolated=False)
    demo = here.start(sys.executable, "-m", "tools.live_demo", env={"PYTHONPATH": str(ROOT)})
    assert demo.popen.wait(120) == 0, demo.output()
    assert demo.output().count("Kamailio saw nothing") == 4
    assert f"sosgate-{demo.popen.pid}-" not in here.run("ip", "netns", "list")

"""Ports that are full, overflow, fail or are reset, frame by frame."""
import signal
import socket

import pytest

from tools.lab.full_link import FRAMES_A_SECOND, MEDIA, SO_RCVBUFFORCE, media_overtaken, slow_down
from tools.lab.hosts import Host, wait_for
from tools.lab.peers import ROOT, Sosgate
from tools.lab.wire import gate_config
from tools.sip_messages import IP, PCSCF, PCSCF_MAC, UDP, Ether, Phone

pytestmark = pytest.mark.root

HELPERS = ROOT / "build/tests"
REJECT_UNREGISTERED = ('<registrations learn="true"/>'
                       '<policy then="forward"><rule registration="none" then="reject"/></policy>')


class Ports:
    """One host, with `phone0` at the far end of the access port and `pcscf0` at that of the core port."""

    def __init__(self, stack, folder, access="af_xdp", core="af_xdp", sections="", attributes="", mtu=1500,
                 bridged=False, under=()):
        self.host = host = Host(stack, folder, "gate")
        host.set_option("ipv6/conf/default/disable_ipv6", 1)
        if bridged:
            host.run("ip", "link", "add", "bypass0", "up", "type", "bridge", "mcast_snooping", 0)
        devices = []
        for n, (kind, port, far_end) in enumerate([(access, "access0", "phone0"), (core, "core0", "pcscf0")]):
            if kind == "tap":
                devices.append(f"net_tap{n},iface={far_end}")
            elif kind == "memif":
                memif = f"net_memif0,socket={folder}/memif,socket-abstract=no,role="
                host.start(HELPERS / "slow-link", memif + "server", f"net_tap0,iface={far_end}", FRAMES_A_SECOND,
                           0).wait_for_text("ready")
                devices.append(memif + "client,rsize=6")
            else:
                # A macvlan has no native XDP, and so takes any MTU.
                wire = f"wire{n}" if kind == "generic_xdp" else port
                host.connect(wire, host, far_end)
                for name in (wire, far_end):
                    host.run("ip", "link", "set", name, "mtu", mtu)
                if wire != port:
                    host.run("ip", "link", "add", port, "link", wire, "up", "type", "macvlan", "mode", "passthru")
                if bridged:
                    host.run("ip", "link", "set", port, "master", "bypass0")
                devices.append(f"net_af_xdp{n},iface={port}")
        config = gate_config(sections, 1, *devices).replace("<ports ", f"<ports {attributes} ")
        self.gate = Sosgate(host, config, under=under)
        self.wait_for_health("ok")
        self.phone, self.pcscf = (stack.enter_context(host.packet_socket(name)) for name in ("phone0", "pcscf0"))
        self.calls = 0

    def ports(self):
        return self.gate.status()["totals"]["ports"]

    def wait_for_health(self, *lines):
        wait_for(lambda: self.gate.health().splitlines() == list(lines), f"/health to say {lines}")

    def is_up(self, name):
        return "LOWER_UP" in self.host.run("ip", "link", "show", name)

    def send_invite(self, size=0):
        self.calls += 1
        caller = Phone(f"+49171390{self.calls:04}", f"10.9.1.{self.calls}")
        headers = (Ether(src="02:00:00:00:01:01", dst=PCSCF_MAC) / IP(src=caller.address, dst=PCSCF[4])
                   / UDP(sport=5060, dport=5060))
        frame = bytes(headers / caller.invite("tel:112", size))
        self.phone.send(frame)
        return frame


def expect(end, part):
    end.settimeout(20)
    end.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)  # it tells once that its interface has been down
    while part not in end.recv(10000):
        pass


@pytest.mark.parametrize("core", ["af_xdp", "tap", "memif"])
def test_emergencies_overtake_on_a_full_link(lab, core):
    wire = lab(Ports, core=core)
    with wire.host.packet_socket("pcscf0" if core == "memif" else slow_down(wire.host, "pcscf0")) as far_end:
        assert media_overtaken(wire.phone, far_end, wire.ports) == 100
    assert [sum(port["device_drops"].values()) for port in wire.ports().values()] == [0, 0]


def test_frames_that_the_link_refused_leave_without_further_traffic(lab):
    wire = lab(Ports)
    with wire.host.packet_socket(slow_down(wire.host, "pcscf0")) as far_end:
        far_end.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 16 << 20)
        for _ in range(300):
            wire.phone.send(MEDIA)
        wait_for(lambda: (core := wire.ports()["core"])["sent"] + core["drops"]["port_stalled"] == 300, "the queue")
        sent = wire.ports()["core"]["sent"]
        assert sent > 0
        for _ in range(sent):
            expect(far_end, MEDIA)


@pytest.mark.parametrize("access", ["af_xdp", "tap"])
def test_each_frame_that_overflows_a_port_is_counted(lab, access):
    wire = lab(Ports, access=access)
    with wire.gate.process.thread_frozen("worker-0"):
        for _ in range(3000):
            wire.phone.send(MEDIA)
    wait_for(lambda: (port := wire.ports()["access"])["received"] + port["device_drops"]["missed"] == 3000, "the sum")
    assert wire.ports()["access"]["device_drops"]["missed"] > 0


def test_a_frame_that_the_interface_drops_is_one_error(lab):
    wire = lab(Ports)
    wire.host.run("ip", "link", "set", "pcscf0", "down")
    for _ in range(10):
        wire.phone.send(MEDIA)
    wait_for(lambda: wire.ports()["core"]["sent"] == 10, "the frames")
    assert wire.ports()["core"]["device_drops"]["send_errors"] == 10


def test_af_xdp_reads_what_its_interfaces_carry_whatever_mtu_says(lab):
    wire = lab(Ports, mtu=3000)
    expect(wire.pcscf, wire.send_invite(2400))
    assert wire.gate.frames("emergency_forward") == 1 and "MTU" not in wire.gate.process.output()


def test_a_frame_that_no_worker_could_hold_crosses_the_bridge(lab):
    wire = lab(Ports, "generic_xdp", "generic_xdp", mtu=9000, bridged=True)
    assert "access0 has an MTU of 9000, and the workers carry 3498 at most" in wire.gate.process.output()
    shortest = len(wire.send_invite(1))
    for size in (3520, 3521, 9014):
        expect(wire.pcscf, wire.send_invite(size - shortest + 1))
    assert wire.gate.frames("emergency_forward") == 2


def test_it_warns_of_frames_that_a_tap_would_not_take(lab):
    wire = lab(Ports, core="tap", mtu=3000)
    assert "access0 has an MTU of 3000, and the workers carry 1500 at most" in wire.gate.process.output()


def test_a_failed_link_takes_the_other_down_until_it_is_back(lab):
    wire = lab(Ports, attributes='propagate-link="true"')
    for failed, other, access, core in (("pcscf0", "phone0", "held down", "down"),
                                        ("phone0", "pcscf0", "down", "held down")):
        wire.host.run("ip", "link", "set", failed, "down")
        wire.wait_for_health(f"the link of the access port is {access}", f"the link of the core port is {core}")
        assert not wire.is_up(other)
        wire.host.run("ip", "link", "set", failed, "up")
        wire.wait_for_health("ok")
    with wire.host.packet_socket("phone0") as wire.phone:
        expect(wire.pcscf, wire.send_invite())


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_a_held_link_is_let_up_by_a_stop_or_the_next_start(lab, how):
    wire = lab(Ports, attributes='propagate-link="true"')
    wire.host.run("ip", "link", "set", "pcscf0", "down")
    wait_for(lambda: not wire.is_up("phone0"), "the link to be held")
    wire.gate.process.stop(how)
    assert wire.is_up("phone0") == (how == signal.SIGTERM)
    wire.host.run("ip", "link", "set", "pcscf0", "up")
    wire.gate = Sosgate(wire.host, wire.gate.config.read_text())
    wire.wait_for_health("ok")


def test_a_device_is_brought_back_after_its_reset(lab, tmp_path):
    policy = '<policy then="forward"><rule service="sos.fire" then="redirect"/></policy>'
    wire = lab(Ports, "tap", "tap", policy, under=["env", "ASAN_OPTIONS=verify_asan_link_order=0",
                                                   f"LD_PRELOAD={HELPERS}/libresetting-device.so"])
    (tmp_path / "broken").touch()
    wire.gate.process.wait_for_text("cannot reset net_tap1")
    assert wire.gate.health() == "the device of the core port is being reset\n"
    caller = Phone("+491713920001", "10.9.2.1")
    wire.phone.send(bytes(caller.frames(caller.invite("urn:service:sos.fire"))[0]))
    expect(wire.phone, b"SIP/2.0 380")

    (tmp_path / "broken").unlink()
    wire.wait_for_health("ok")
    expect(wire.pcscf, wire.send_invite())
    assert wire.ports()["core"]["resets"] == 1
    assert "stopped" not in wire.gate.process.output(), "DPDK complains if a stopped port is polled"


def stall(wire):
    with wire.gate.process.thread_frozen("worker-0"):
        wire.wait_for_health("worker 0 has stalled")


def lose_the_link(wire):
    wire.host.run("ip", "link", "set", "pcscf0", "down")
    wire.wait_for_health("the link of the core port is down")
    wire.host.run("ip", "link", "set", "pcscf0", "up")


@pytest.mark.parametrize("gap, bridged", [(stall, True), (lose_the_link, False)])
def test_no_unknown_caller_is_refused_after_frames_may_have_gone_another_way(lab, gap, bridged):
    wire = lab(Ports, sections=REJECT_UNREGISTERED, bridged=bridged)
    wire.send_invite()
    expect(wire.phone, b"SIP/2.0 403")
    gap(wire)
    wire.wait_for_health("ok")
    expect(wire.pcscf, wire.send_invite())


def test_health_does_not_wait_for_the_control_thread(lab):
    wire = lab(Ports)
    with wire.gate.process.thread_frozen("sosgate"):
        assert wire.gate.health() == "ok\n"
        wire.host.run("ip", "link", "set", "pcscf0", "down")
        wire.wait_for_health("the link of the core port is down")

"""phone ── veth ── access0 │ sosgate, beside a bridge │ core0 ── veth ── callee"""
import signal

import pytest

from tools.lab.hosts import Host, wait_for
from tools.lab.peers import SOSGATE, Sosgate
from tools.lab.traffic import Traffic, start_callee
from tools.lab.wire import PCSCF, PHONE, gate_config, place_calls

pytestmark = pytest.mark.root

CONFIG = gate_config('<policy then="forward"><rule service="sos.ambulance" then="redirect"/></policy>',
                     core="net_af_xdp1,iface=core0")
PCSCF_MAC = "02:00:00:00:00:01"
BESIDE_A_TAP = gate_config(core="net_tap0,iface=tap0")


class Bridged:
    def __init__(self, stack, folder, config=CONFIG):
        self.phone, self.host, self.core = (Host(stack, folder, name) for name in ("phone", "gate", "core"))
        self.phone.connect("phone0", self.host, "access0")
        self.core.connect("pcscf0", self.host, "core0")
        self.phone.add_addresses("phone0", f"{PHONE[4]}/24")
        self.core.add_addresses("pcscf0", f"{PCSCF[4]}/24")
        self.host.run("ip", "link", "add", "bypass0", "up", "arp", "off", "type", "bridge", "mcast_snooping", 0)
        for name in ("access0", "core0"):
            self.host.run("ip", "link", "set", name, "master", "bypass0")
        # For where the core port is a TAP, with nothing behind it.
        self.core.run("ip", "link", "set", "pcscf0", "address", PCSCF_MAC)
        self.phone.run("ip", "neighbour", "add", PCSCF[4], "lladdr", PCSCF_MAC, "dev", "phone0")
        start_callee(self.core)
        self.start(config)

    def start(self, config=CONFIG, **options):
        self.gate = Sosgate(self.host, config, **options)
        self.expect_the_380()

    def expect_the_380(self):
        place_calls(self.phone, "redirected", 4, "tel:113")

    def worker_stalled(self):
        return self.gate.process.thread_frozen("worker-0")


def test_no_call_fails_through_a_kill_a_stop_and_stalls(lab):
    wire = lab(Bridged)
    traffic = Traffic(wire.phone)
    for how in (signal.SIGKILL, signal.SIGTERM):
        wire.gate.process.stop(how)
        traffic.wait_for_calls()
        wire.start()
        assert wire.gate.status()["fails_open"] is True
    with wire.worker_stalled():
        wait_for(lambda: wire.gate.status()["workers"][0]["stalled"], "the stall")
        traffic.wait_for_calls()
    wire.expect_the_380()
    wire.gate.process.popen.send_signal(signal.SIGSTOP)
    traffic.wait_for_calls()
    traffic.wait_for_calls()
    wire.gate.process.popen.send_signal(signal.SIGCONT)
    wire.expect_the_380()

    placed, completed, silence = traffic.finish()
    assert placed == completed > 1000 and silence < 3
    assert wire.gate.status()["workers"][0]["lapses"] >= 2
    assert "a worker stalled, and the bridge carried its traffic" in wire.gate.process.output()


def test_a_request_that_waited_for_a_stalled_worker_is_not_answered(lab):
    wire = lab(Bridged)
    with wire.worker_stalled():
        place_calls(wire.phone, "completed", 4, "tel:113", retransmit_ms=500)
    wait_for(lambda: wire.gate.status()["workers"][0]["lapses"], "the worker")
    assert wire.gate.frames("after_stall") > 0 and wire.gate.frames("redirect_policy") == 1


@pytest.mark.parametrize("offset", [-5, 1000])
def test_the_lease_holds_in_a_time_namespace(lab, offset):
    wire = lab(Bridged)
    wire.gate.process.stop()
    wire.start(under=["unshare", "--time", f"--monotonic={offset}"])
    with wire.worker_stalled():
        place_calls(wire.phone, "completed", 4, "tel:113", retransmit_ms=500)
    wire.expect_the_380()


def test_without_a_bridge_frames_wait_for_a_stalled_worker(lab):
    wire = lab(Bridged)
    wire.host.run("ip", "link", "set", "core0", "nomaster")
    wire.gate.process.wait_for_text("does not fail open")
    wire.expect_the_380()
    with wire.worker_stalled():
        wait_for(lambda: wire.gate.status()["workers"][0]["stalled"], "the stall")
        ping = wire.phone.start("ping", "-c", 1, "-W", 20, PCSCF[4])
        assert wire.phone.attempt("ping", "-c", 1, "-W", 0.5, PCSCF[4]).returncode == 1
    assert ping.popen.wait(20) == 0
    status = wire.gate.status()
    assert (status["fails_open"], status["workers"][0]["lapses"]) == (False, 0)


@pytest.mark.parametrize("config", [CONFIG, BESIDE_A_TAP], ids=["leases", "libxdp"])
def test_neither_a_second_instance_nor_the_doctor_takes_the_ports(lab, config):
    wire = lab(Bridged, config)
    second = wire.host.attempt(SOSGATE, "run", "--config", wire.gate.config, "--control", "second.sock")
    assert second.returncode == 1 and second.stderr.endswith("another sosgate is serving access0; stop it first\n")
    for _ in range(3):
        assert "xdp off" not in wire.host.attempt(SOSGATE, "doctor", "--config", wire.gate.config).stdout
    wire.expect_the_380()


@pytest.mark.parametrize("config, command, cause", [
    (CONFIG, "delete core0", "the interface core0 is gone"),
    (CONFIG, "set access0 xdp off", "the XDP program has been taken off access0"),
    (BESIDE_A_TAP, "set access0 xdp off", "the XDP program has been taken off access0"),
    (BESIDE_A_TAP, "delete tap0", "a TAP has been deleted")], ids=range(4))
def test_it_ends_when_a_port_is_lost(stack, tmp_path, config, command, cause):
    wire = Bridged(stack, tmp_path, config)
    wire.host.run("ip", "link", *command.split())
    assert wire.gate.process.popen.wait(20) == 1
    assert cause in wire.gate.process.output() and "prog/xdp" not in wire.host.run("ip", "link")


@pytest.mark.parametrize("setting", ["flood off", "isolated on"])
def test_a_bridge_that_passes_nothing_does_not_count(lab, setting):
    wire = lab(Bridged)
    for name in ("access0", "core0"):
        wire.host.run("bridge", "link", "set", "dev", name, *setting.split())
    wire.gate.process.wait_for_text("does not fail open")
    assert "flood on isolated off" in wire.host.attempt(SOSGATE, "doctor", "--config", wire.gate.config).stdout


def test_what_a_crash_leaves_does_not_stop_other_ports(lab):
    wire = lab(Bridged)
    wire.gate.process.stop(signal.SIGKILL)
    wire.start(BESIDE_A_TAP)

    # And the other way round: libxdp's program stays too, and may hold others' programs.
    wire.gate.process.stop(signal.SIGKILL)
    wire.start()
    assert "access0 has another XDP program, so a stalled worker will not" in wire.gate.process.output()
    assert wire.gate.status()["fails_open"] is False


@pytest.mark.parametrize("section", ['<metrics listen="127.0.0.1:9380"/>',
                                     '<proxy listen="127.0.0.1:9380" next-hop="sip:127.0.0.1:5070"/>'],
                         ids=["metrics", "proxy"])
def test_a_start_that_fails_on_an_address_leaves_the_ports_alone(stack, tmp_path, section):
    host = Host(stack, tmp_path, "gate")
    host.connect("access0", host, "core0")
    Sosgate(host, '<sosgate version="1"><ecscf listen="127.0.0.1:5081"><psap uri="sip:127.0.0.1:9"/></ecscf></sosgate>')
    (tmp_path / "second.xml").write_text(CONFIG.replace("</sosgate>", f"{section}</sosgate>"))
    second = host.attempt(SOSGATE, "run", "--config", "second.xml", "--control", "second.sock")
    assert second.returncode == 1 and "9380" in second.stderr
    assert "PROMISC" not in host.run("ip", "link")

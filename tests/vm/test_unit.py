"""The unit, and the deployments that keep the kernel's driver."""
from contextlib import contextmanager

import pytest
from appliance import CONFIG
from manual import blocks

from tools.lab.hosts import wait_for
from tools.lab.peers import ROOT
from tools.lab.traffic import Traffic, start_callee
from tools.lab.wire import PCSCF, PHONE, gate_config, place_calls

KILL = "systemctl kill --signal=KILL sosgate"
# Freezes one thread, in a group of its own under the unit's.
STALL = """
cd /sys/fs/cgroup/system.slice/sosgate.service
mkdir stalled; echo threaded > stalled/cgroup.type; echo 1 > stalled/cgroup.freeze
basename $(dirname $(grep -l worker-0 /proc/$(head -1 cgroup.procs)/task/*/comm)) > stalled/cgroup.threads
"""
UNDO_NETWORK = """
systemctl stop sosgate
rm -f /etc/systemd/network/*; systemctl stop systemd-networkd
for name in bypass0 pcscf0 core0; do ip link delete $name 2>/dev/null || true; done
for name in $(ls /sys/class/net | grep -x -e access0 -e core0); do
  ip link set $name down arp on; ip link set $name name was-$name
done
"""


@pytest.fixture
def network(vm):
    """Sets up the network as a section of the manual says."""
    pair = vm.pairs["xdp"]

    def follow(page, title):
        vm.run("".join(blocks(page, title))
               + f"sed -i 's/00:00:5e:00:53:01/{vm.mac_of(pair.access)}/; s/00:00:5e:00:53:02/{vm.mac_of(pair.core)}/'"
               " /etc/systemd/network/*\n" + "".join(blocks("deploying/fail-open.md", "Applying the files"))
               + "/lib/systemd/systemd-networkd-wait-online --timeout 60 --interface access0:carrier")
        pair.phone.add_addresses(pair.access, f"{PHONE[4]}/24")
        return pair
    yield follow
    vm.run(UNDO_NETWORK)
    pair.phone.run("ip", "address", "flush", pair.access)
    pair.pcscf.run("ip", "address", "flush", pair.core)


@contextmanager
def restarted_once(vm):
    before = int(vm.unit("NRestarts"))
    yield
    wait_for(lambda: int(vm.unit("NRestarts")) > before and vm.unit("ActiveState") == "active", "the restart", 90)
    assert int(vm.unit("NRestarts")) == before + 1


def test_the_package_and_its_program_have_one_version(vm):
    assert vm.run("sosgate --version").split() == ["sosgate", vm.run("dpkg-query --show -f '${Version}' sosgate")]


def test_the_package_has_the_manual_with_its_examples(vm):
    for name in ("README.md", "CHANGELOG.md", "docs/operating/alerts.md", "config/alerts.yml"):
        assert vm.run(f"cat /usr/share/doc/sosgate/{name}") == (ROOT / name).read_text()


def test_it_keeps_trying_to_start_and_then_reloads(vm):
    config = gate_config(access="net_tap1,iface=try0", core="net_tap0,iface=try1")
    vm.write(CONFIG, config.replace("<lists>", '<lists><include file="late.csv"/>'))
    assert vm.attempt("systemctl start sosgate").returncode != 0
    wait_for(lambda: int(vm.unit("NRestarts")) > 6, "more than five attempts", 90)
    vm.write("/etc/sosgate/late.csv", (ROOT / "config/partners.csv").read_text())
    wait_for(lambda: vm.unit("ActiveState") == "active", "the start", 90)
    assert "EAL: Error" not in vm.log()
    vm.run("test -d /run/sosgate/dpdk")
    entries = vm.status()["config"]["entries"]

    vm.write(CONFIG, "<sosgate")
    assert vm.attempt("systemctl reload sosgate").returncode != 0
    vm.write(CONFIG, config)
    vm.run("systemctl reload sosgate")
    loaded = vm.status()["config"]
    assert (loaded["generation"], loaded["reloads_failed"]) == (2, 1) and loaded["entries"] < entries


def test_a_p_cscf_behind_a_tap_is_reachable_at_once_after_a_kill(vm, network):
    pair = network("deploying/ports.md", "A TAP for a P-CSCF on the same host")
    # The manual's files are to bring the address back, even where the TAP does not persist.
    vm.start(gate_config())

    def neighbour():
        pair.phone.run("ping", "-c", 1, "-w", 15, PCSCF[4])
        return pair.phone.run("ip", "neighbour", "show", PCSCF[4]).split()[4]

    mac = neighbour()
    with restarted_once(vm):
        vm.run(KILL)
    assert neighbour() == mac == vm.run("cat /sys/class/net/core0/address").strip()
    place_calls(pair.phone, "redirected", 4, "tel:113")


def test_no_call_fails_through_a_kill_a_stall_and_an_upgrade(vm, network):
    pair = network("deploying/fail-open.md", "Two NICs in a bridge")
    pair.pcscf.add_addresses(pair.core, f"{PCSCF[4]}/24")
    start_callee(pair.pcscf)
    assert "ok       fail-open" in vm.run(f"sosgate doctor --config {CONFIG}")
    traffic = Traffic(pair.phone)

    def expect_sosgate():
        assert vm.status()["fails_open"] is True
        place_calls(pair.phone, "redirected", 4, "tel:113")
        traffic.wait_for_calls()

    vm.run("systemctl start sosgate")
    expect_sosgate()
    for fault in (KILL, STALL):
        with restarted_once(vm):
            vm.run(fault)
        expect_sosgate()
    assert "Watchdog timeout" in vm.run("journalctl -b -u sosgate -n 60")
    before = vm.unit("MainPID")
    vm.run("dpkg --install sosgate.deb")
    assert vm.unit("MainPID") not in ("0", before)
    expect_sosgate()

    placed, completed, silence = traffic.finish()
    print(f"{placed} calls placed, {completed} completed; the longest silence was {silence:.2f} s")
    assert placed == completed and silence < 3


def test_a_p_cscf_on_the_same_host_is_reachable_with_sosgate_and_without(vm, network):
    pair = network("deploying/fail-open.md", "A P-CSCF on the same host")
    vm.run("/lib/systemd/systemd-networkd-wait-online --timeout 60 --interface pcscf0:routable")
    assert "ok       fail-open" in vm.run(f"sosgate doctor --config {CONFIG}")
    vm.run(f"systemd-run --collect --unit callee sipp -sn uas -i {PCSCF[4]} -p 5060 -t t1 -nostdin\n"
           "until ss -Hltn sport = 5060 | grep -q .; do sleep 0.1; done")
    for command in ("true", "systemctl start sosgate", "systemctl stop sosgate"):
        vm.run(command)
        # Over TCP, since the host's own segments are the ones that offloads would leave unfinished.
        place_calls(pair.phone, "completed", 4, "tel:112", 3000, tcp=True)
        if "start" in command:
            assert vm.status()["carried"] == [{"carried": "tcp", "due": None, "count": 1}]
    vm.run("systemctl stop callee")

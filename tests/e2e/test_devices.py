import json
import re
import shutil
import signal
import tempfile
from pathlib import Path

import pytest

from tools.lab.hosts import Host, wait_for
from tools.lab.peers import ROOT, SOSGATE, Sosgate
from tools.lab.wire import PCSCF, PHONE, gate_config, place_calls

AS_NOBODY = ["setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups"]
TWO_AF_XDP = gate_config(core="net_af_xdp1,iface=core0")


def with_mtu(config, mtu):
    return config.replace("<ports ", f'<ports mtu="{mtu}" ')


@pytest.mark.parametrize("config, most, name", [(TWO_AF_XDP, 3498, "af_xdp"), (gate_config(), 1504, "TAP")],
                         ids=["af_xdp", "tap"])
def test_an_mtu_that_the_driver_cannot_have_is_refused(sosgate, tmp_path, config, most, name):
    file = tmp_path / "gate.xml"
    file.write_text(with_mtu(config, most))
    sosgate("check", "--config", file)
    file.write_text(with_mtu(config, most + 1))
    for command in ("check", "run", "doctor"):
        complaint = sosgate(command, "--config", file, status=2).stderr
        assert complaint.startswith(f"{file}:2: ") and name in complaint and f"expected {most} at most" in complaint
    sosgate("explain", "--config", file, "--uri", "tel:112")


@pytest.mark.root
def test_af_xdp_carries_its_longest_frames(stack, tmp_path):
    phone, host, core = (Host(stack, tmp_path, name) for name in ("phone", "gate", "core"))
    for end, own, port, address in ((phone, "phone0", "access0", PHONE[4]), (core, "pcscf0", "core0", PCSCF[4])):
        end.connect(own, host, port)
        end.run("ip", "link", "set", own, "mtu", 3498)
        host.run("ip", "link", "set", port, "mtu", 3498)
        end.add_addresses(own, f"{address}/24")
    gate = Sosgate(host, with_mtu(TWO_AF_XDP, 3498))
    phone.run("ping", "-c", 3, "-i", 0.01, "-W", 10, "-M", "do", "-s", 3498 - 28, PCSCF[4])
    place_calls(phone, "redirected", 4, "tel:113", 2800)
    assert gate.process.stop() == 0


@pytest.mark.root
def test_a_tap_keeps_its_mac_address(stack, tmp_path):
    host = Host(stack, tmp_path, "gate")

    def addresses(core):
        gate = Sosgate(host, gate_config(access="net_tap1,iface=access0", core=core))
        links = json.loads(host.run("ip", "-json", "link"))
        gate.process.stop(signal.SIGKILL)
        return {link["ifname"]: link["address"] for link in links if link["ifname"] in ("access0", "core0")}

    first = addresses("net_tap0,iface=core0")
    assert first == addresses("net_tap0,iface=core0") and first["access0"] != first["core0"]
    assert addresses("net_tap0,iface=core0,mac=02:00:00:00:00:07")["core0"] == "02:00:00:00:00:07"
    host.run("ip", "tuntap", "add", "core0", "mode", "tap", "multi_queue")
    host.run("ip", "link", "set", "core0", "address", "02:00:00:00:00:09")
    assert addresses("net_tap0,iface=core0")["core0"] == "02:00:00:00:00:09"


@pytest.mark.root
def test_a_persistent_tap_keeps_its_addresses(stack, tmp_path):
    phone, core = Host(stack, tmp_path, "phone"), Host(stack, tmp_path, "core")
    phone.connect("phone0", core, "access0")
    core.run("ip", "link", "set", "access0", "arp", "off")
    phone.add_addresses("phone0", f"{PHONE[4]}/24", f"{PHONE[6]}/64")
    config = gate_config(core="net_tap0,iface=core0,persist")
    gate = Sosgate(core, config)
    core.add_addresses("core0", f"{PCSCF[4]}/24", f"{PCSCF[6]}/64")
    for how in (signal.SIGKILL, signal.SIGTERM, None):
        for address in PCSCF.values():
            phone.run("ping", "-c", 1, "-w", 5, address)
        if how:
            gate.process.stop(how)
            gate = Sosgate(core, config)


@pytest.mark.root
def test_a_failed_start_names_its_own_cause(stack, tmp_path):
    host = Host(stack, tmp_path, "gate")
    host.connect("access0", host, "far0")
    # Where another user can reach them.
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    folder.chmod(0o777)
    program = shutil.copy(SOSGATE, folder)

    def complaint(access, *prefix):
        (folder / "gate.xml").write_text(gate_config(access=access, core="net_null0"))
        result = host.attempt(*prefix, program, "run", "--config", folder / "gate.xml",
                              "--control", folder / f"{len(prefix)}.sock")
        assert result.returncode == 1
        return result.stderr

    assert "nobody: lacks CAP_NET_ADMIN, CAP_NET_RAW" in complaint("net_af_xdp0,iface=access0", *AS_NOBODY)
    for prefix in ([], AS_NOBODY):
        for access, cause in (("net_af_xdp0,iface=absent0", 'there is no interface "absent0"'),
                              ("net_nonesuch0", "check each driver's name"),
                              ("net_memif0,role=x", "check the driver's name and arguments")):
            text = complaint(access, *prefix)
            assert cause in text and not re.search("root|CAP_", text)


@pytest.mark.root
def test_the_doctors_commands_mend_what_it_finds(stack, tmp_path):
    host = Host(stack, tmp_path, "gate")
    odd = "core$(id);0"
    host.run("ip", "link", "add", "bypass0", "type", "bridge", "stp_state", 1)
    for name, peer in (("access0", "far0"), (odd, "far1")):
        host.run("ip", "link", "add", name, "master", "bypass0", "mtu", 9000, "numrxqueues", 2, "numtxqueues", 2,
                 "type", "veth", "peer", "name", peer, "numrxqueues", 2, "numtxqueues", 2)
        host.run("ethtool", "-L", name, "rx", 2)
    config = gate_config(core=f"net_af_xdp1,iface={odd}")
    (tmp_path / "gate.xml").write_text(config)

    def state():
        return host.run("sh", "-c", "ethtool -k far0; ethtool -l access0; cd /sys/class/net; "
                        "cat */mtu */flags bypass0/bridge/stp_state")

    def examine(status):
        before = state()
        result = host.attempt(SOSGATE, "doctor", "--config", "gate.xml", "--user", "root", "--json")
        assert result.returncode == status and state() == before
        return [each for each in json.loads(result.stdout)["findings"]
                if each["grade"] != "ok" and each["mend"].startswith(("ip ", "ethtool "))]

    findings = examine(1)
    assert {each["check"] for each in findings if each["subject"] == odd} == {"link", "queues", "offloads"}
    assert len([each for each in findings if each["check"] == "fail-open"]) == 4
    for each in findings:
        host.run("sh", "-c", each["mend"])
    assert examine(0) == []
    assert Sosgate(host, config).status()["fails_open"] is True


@pytest.mark.root
@pytest.mark.parametrize("core, finding", [
    ("net_af_xdp1,iface=access0", 'both ports have the interface "access0"'),
    ("net_af_xdp1,iface=core0,start_queue=1", "no start_queue"),
    ("net_tap0,iface=core0", "core0: exists, and is no TAP"),
    ("net_nonesuch0", "is installed has that name"),
    ("net_af_xdp1,iface=lo", "lo: has addresses of this host's")])
def test_the_doctor_finds_a_port_that_cannot_work(stack, tmp_path, core, finding):
    host = Host(stack, tmp_path, "gate")
    host.connect("access0", host, "core0")
    (tmp_path / "gate.xml").write_text(gate_config(core=core))
    result = host.attempt(SOSGATE, "doctor", "--config", "gate.xml", "--user", "root")
    assert result.returncode != 0 and finding in result.stdout + result.stderr
    assert "dev lo arp off" not in result.stdout


@pytest.mark.root
def test_it_warns_when_one_worker_gets_all_frames(stack, tmp_path):
    host = Host(stack, tmp_path, "gate")
    gate = Sosgate(host, gate_config(workers=2, access="net_tap1,iface=access0"))
    host.add_addresses("access0", f"{PHONE[4]}/24")
    host.run("ip", "neighbour", "add", PCSCF[4], "lladdr", "02:00:00:00:00:01", "dev", "access0")
    host.run("bash", "-c", f"exec 3>/dev/udp/{PCSCF[4]}/9; for n in $(seq 2000); do echo >&3; "
             "((n % 100)) || sleep 0.02; done")
    wait_for(lambda: "one worker gets nearly all frames of the access port" in gate.process.output(), "the warning")
    ports = gate.status()["totals"]["ports"]
    assert (ports["access"]["lopsided"], ports["core"]["lopsided"]) == (True, False)


def test_the_manual_gives_the_memory_that_is_needed(sosgate, tmp_path):
    rows = re.findall(r"^\| `(<.*>)` \| (\d+) \|$", (ROOT / "docs/reference/devices.md").read_text(), re.MULTILINE)
    assert len(rows) > 3
    for sections, megabytes in rows:
        ports = "" if "<ports" in sections else '<ports access="A" core="B"/>'
        text = f'<sosgate version="1"><pcscf uri="sip:p"/>{ports}{sections}</sosgate>'
        (tmp_path / "gate.xml").write_text(text.replace('"A"', '"ffff:01:00.0"').replace('"B"', '"ffff:02:00.0"'))
        assert f" {megabytes} MB of hugepages" in sosgate("doctor", "--config", tmp_path / "gate.xml", status=1).stdout

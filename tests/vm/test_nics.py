"""The packet path on emulated NICs, under the unit."""
import re

import pytest
from appliance import CONFIG
from cable import Cable
from manual import blocks
from scapy.utils import wrpcap

from tools.lab.full_link import media_overtaken, slow_down, speed_up
from tools.lab.hosts import wait_for
from tools.lab.peers import read_capture
from tools.lab.wire import REDIRECT, gate_config
from tools.sip_messages import IP, PCSCF, PCSCF_MAC, UDP, Ether, Phone, lte_cell

TAGS = [b"", b"\x81\0\xa0\x07", b"\x88\xa8\0\x05\x81\0\0\x07"]
ORDINARY = "tel:+491713920002"
FIRST_NODE = "/sys/devices/system/node/node0/hugepages/hugepages-2048kB/nr_hugepages"


def config_with(sections, policy=REDIRECT):
    return re.sub(r"<ports .*?<workers [^>]*>", sections, gate_config(policy), flags=re.DOTALL)


def phone(number=1, version=4):
    address = f"10.0.{number >> 8}.{number & 255}" if version == 4 else f"2001:db8:1::{number:x}"
    return Phone(f"+4917139{number:05}", address, lte_cell("24201"))


def tagged(frames, tags):
    return [bytes(frame)[:12] + tags + bytes(frame)[12:] for frame in frames]


def start_on(vm, name, sections, ports="", policy=REDIRECT):
    """Sets the host up by the doctor's commands alone."""
    pair = vm.pairs[name]
    vm.write(CONFIG, config_with(vm.ports(pair, ports) + sections, policy))
    mended = vm.mend()
    vm.run("systemctl start sosgate")
    vm.wait_for_links()
    return pair, mended


@pytest.fixture
def cables(stack):
    return lambda pair: (stack.enter_context(Cable(pair.phone, pair.access)),
                         stack.enter_context(Cable(pair.pcscf, pair.core)))


def exchange(access, core, tags=b"", version=4, padding=0):
    """An ordinary call's frames cross both ways unchanged. Returns the 380 to an emergency call."""
    caller = phone(version=version)
    invite = tagged(caller.frames(caller.invite(ORDINARY, padding)), tags)
    access.send(invite)
    assert core.receive(len(invite)) == invite
    answer = tagged(caller.frames(caller.register()[1], from_core=True), tags)
    core.send(answer)
    assert access.receive(len(answer)) == answer
    access.send(tagged(caller.frames(caller.invite("tel:113", padding)), tags))
    response, = access.receive(1)
    assert response[12:].startswith(tags + bytes(invite[0])[12 + len(tags):][:2]) and b"SIP/2.0 380" in response
    return response


def expect_right_checksums(pair, tmp_path, responses):
    wrpcap(str(tmp_path / "responses.pcap"), [Ether(each) for each in responses])
    right = "sip.Status-Code == 380 and udp.checksum.status == 1 and (ipv6 or ip.checksum.status == 1)"
    assert len(read_capture(pair.phone, tmp_path / "responses.pcap", right)) == len(responses)


def all_framings(access, core):
    return [exchange(access, core, tags, version, padding)
            for tags in TAGS for version in (4, 6) for padding in (0, 3000)]


def test_offloads_tags_fragments_jumbo_frames_and_a_link_fault_on_e1000(vm, cables, tmp_path):
    pair, _ = start_on(vm, "e1000", '<workers cores="2"/>', 'mtu="9000"')
    access, core = cables(pair)
    responses = all_framings(access, core)

    caller = phone()
    for uri in (ORDINARY, "tel:113"):
        headers = (Ether(src=PCSCF_MAC, dst=PCSCF_MAC) / IP(src=caller.address, dst=PCSCF[4])
                   / UDP(sport=5060, dport=5060))
        jumbo = headers / caller.invite(uri, 9014 - len(headers) - len(caller.invite(uri, 1)) + 1)
        assert len(jumbo) == 9014
        access.send([jumbo])
        if uri == ORDINARY:
            assert core.receive(1) == [bytes(jumbo)]
    expect_right_checksums(pair, tmp_path, responses + access.receive(1))

    vm.set_link(pair.core, False)
    wait_for(lambda: vm.status()["faults"] == ["the link of the core port is down"], "the fault", 60)
    access.send(caller.frames(caller.invite("tel:113")))
    assert b"SIP/2.0 380" in access.receive(1)[0]
    vm.set_link(pair.core, True)
    vm.wait_for_links()
    exchange(access, core)
    assert vm.status()["totals"]["ports"]["core"]["link_downs"] == 1 and vm.unit("NRestarts") == "0"


def test_the_doctor_sets_up_e1000e_which_has_no_rss(vm, cables, tmp_path):
    pair, mended = start_on(vm, "e1000e", '<workers cores="2,3"/>')
    assert mended >= {"binding", "permissions"}
    assert f"warning: {vm.address_of(pair.access)} has no RSS" in vm.log()
    expect_right_checksums(pair, tmp_path, all_framings(*cables(pair)))


@pytest.mark.parametrize("driver", ["vfio", "af_xdp"])
def test_emergencies_overtake_on_a_full_nic(vm, stack, driver):
    """Under af_xdp it is the NIC's ring that is full, and not the socket's buffer, as on a veth."""
    if driver == "vfio":
        pair, _ = start_on(vm, "rss", '<workers cores="2"/>', policy="")
    else:
        pair = vm.pairs["xdp"]
        names = [vm.run(f"ls /sys/bus/pci/devices/{vm.address_of(nic)}/virtio*/net").strip()
                 for nic in (pair.access, pair.core)]
        vm.run("".join(f"ip link set {name} up\n" for name in names))
        stack.callback(vm.run, "".join(f"ip link set {name} down\n" for name in names))
        vm.start(gate_config("", access=f"net_af_xdp0,iface={names[0]}", core=f"net_af_xdp1,iface={names[1]}"))
        vm.wait_for_links()
    far_end = slow_down(pair.pcscf, pair.core)
    stack.callback(speed_up, pair.pcscf, pair.core)
    with pair.phone.packet_socket(pair.access) as access, pair.pcscf.packet_socket(far_end) as core:
        assert media_overtaken(access, core, lambda: vm.status()["totals"]["ports"]) == 100


def call_from_many_phones(access, count, padding):
    for first in range(1, count, 50):
        callers = [phone(number) for number in range(first, first + 50)]
        access.send([frame for each in callers for frame in each.frames(each.invite("tel:113", padding))])
        assert all(b"SIP/2.0 380" in each for each in access.receive(len(callers)))


def test_it_is_seen_that_vmxnet3_gives_all_frames_to_one_worker(vm, cables):
    pair, _ = start_on(vm, "vmxnet3", '<workers cores="2,3"/>')
    access, core = cables(pair)
    exchange(access, core)
    assert "warning" not in vm.log()
    call_from_many_phones(access, 400, 3000)
    wait_for(lambda: "one worker gets nearly all frames of the access port" in vm.log(), "the warning")


def test_the_manuals_set_up_spreads_on_the_second_node_and_outlives_a_reboot(vm, cables):
    pair = vm.pairs["rss"]
    vm.run(f"rm -f /etc/tmpfiles.d/sosgate-*; echo 0 > {FIRST_NODE}")
    # With all other threads on the first node, which has no hugepages.
    vm.write("/etc/systemd/system/sosgate.service.d/cores.conf", "[Service]\nCPUAffinity=0\n")
    words = {"ACCESS_PCI_ADDRESS": vm.address_of(pair.access), "CORE_PCI_ADDRESS": vm.address_of(pair.core),
             "NUMBER": 1}
    # Two workers that never nap would take all of a small host.
    sections = blocks("deploying/nics.md", "Setting it up", "xml", **words)
    vm.write(CONFIG, config_with(*sections).replace(' idle="poll"', ""))
    vm.run("".join(blocks("deploying/nics.md", "Setting it up", **words)))
    for booted_again in (False, True):
        if booted_again:
            vm.reboot()
            wait_for(lambda: vm.unit("ActiveState") == "active", "the service", 120)
        vm.wait_for_links()
        access, core = cables(pair)
        exchange(access, core)
        call_from_many_phones(access, 400, 3000)
        status = vm.status()
        assert all(worker["ports"]["access"]["received"] > 400 for worker in status["workers"])
        assert status["totals"]["ports"]["access"]["lopsided"] is False
        assert vm.run(f"cat {FIRST_NODE}") == "0\n" and vm.unit("CPUAffinity") == "0"
        assert "warning" not in vm.log()
    vm.run("rm -r /etc/systemd/system/sosgate.service.d; systemctl disable sosgate")

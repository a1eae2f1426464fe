"""The call tracker in a running instance: its log, its alarms, and HEP."""
import json
import re
import signal
import struct
import subprocess
import sys
import time

import pytest
from proxy_lab import LISTS, PATIENT, both_transports
from sip_agent import Agent, DialogEnd
from test_mirror import Mirror

from tools.lab.hosts import Host, free_port, wait_for
from tools.lab.peers import ROOT, SCENARIOS, Sosgate, start_kamailio
from tools.sip_messages import Phone, response_to

NO_SIM = "<sip:anonymous@anonymous.invalid>;tag=f"


def calls_in(log, count, **wanted):
    """The last line of each call, once there are so many."""
    def found():
        lines = [json.loads(line) for line in log.read_text().splitlines(keepends=True) if line.endswith("\n")]
        last = {(each["id"], each["role"]): each for each in lines}
        calls = [each for each in last.values() if wanted.items() <= each.items()]
        return len(calls) >= count and calls
    calls = wait_for(found, f"{count} calls in the log")
    assert len(calls) == count
    return calls


def picked(record, *names):
    return tuple(record[name] for name in names)


@both_transports
def test_each_role_records_what_it_sent_and_each_hop_that_it_tried(chain, tmp_path, tcp):
    log = tmp_path / "calls"
    net = chain(tcp=tcp, options='probe-ms="0"', sections=f'<calls file="{log}" identity="clear"/>')
    sent = net.dial()
    for psap, status in zip(net.psaps, (480, 503)):
        psap.answer(psap.expect("INVITE"), status)
        psap.expect("ACK")
    net.phone.follow(net.port, sent, "ACK", net.phone.expect(380)["To"])

    ecscf, proxy = sorted(calls_in(log, 2), key=lambda each: each["role"])
    assert picked(proxy, "result", "status", "by", "cause", "dialled", "carried", "caller", "version") == (
        "redirected", 380, "sosgate", "core", "112", "tcp" if tcp else "udp", "alice", 1)
    assert [picked(each, "hop", "status") for each in proxy["attempts"]] == [
        (net.proxy()["routes"][0]["uri"], 480)]
    assert picked(ecscf, "result", "status", "by", "id") == ("refused", 480, "sosgate", proxy["id"])
    assert [picked(each, "hop", "status") for each in ecscf["attempts"]] == [
        (net.psaps[0].uri, 480), (net.psaps[1].uri, 503)]
    ladder = [(each["direction"], each["line"].removeprefix("SIP/2.0 ").split()[0]) for each in proxy["messages"]]
    assert ladder[:7] == [("from_caller", "INVITE"), ("to_caller", "100"), ("to_hop", "INVITE"), ("from_hop", "100"),
                          ("from_hop", "480"), ("to_hop", "ACK"), ("to_caller", "380")]


@pytest.mark.parametrize("ender", ["caller", "psap", "sosgate"])
def test_an_answered_call_is_in_the_log_before_it_ends(chain, sosgate, tmp_path, ender):
    log = tmp_path / "calls"
    net = chain(psaps=1, sections=f'<calls file="{log}" identity="clear"/>')
    caller, psap = net.connect(net.psaps[0])
    psap.port = net.inner
    call_id = calls_in(log, 2, result="answered", complete=False, by="core")[0]["call_id"]
    if ender == "sosgate":
        net.gate.command("release", call_id)
    else:
        (caller if ender == "caller" else psap).request("BYE")
    ecscf, = calls_in(log, 1, role="ecscf", complete=True)
    assert ecscf["ended_by"] == ender and ecscf["duration_ms"] >= 0
    assert json.loads(sosgate("report", "--json", "--list", log).stdout)["calls"][0]["ended_by"] == ender


class Alone:
    """An E-CSCF by itself."""

    def __init__(self, stack, folder, sections=""):
        self.host, self.port, self.log = Host(stack, folder, "here", isolated=False), free_port(), folder / "calls"
        self.pcscf, self.psap = Agent(stack), Agent(stack)
        self.config = f"""<sosgate version="1"><pcscf uri="sip:p" tag-secret="s"/>{LISTS}<calls file="{self.log}"/>
          {sections}<ecscf listen="127.0.0.1:{self.port}" probe-ms="0" {PATIENT}><psap uri="{self.psap.uri}"/></ecscf>
        </sosgate>"""
        self.gate = Sosgate(self.host, self.config)

    def call(self, status, headers=None):
        sent = self.pcscf.request(self.port, "urn:service:sos", headers=headers)
        self.psap.answer(self.psap.expect("INVITE"), status)
        if status == 200:
            DialogEnd(self.pcscf, self.port, self.pcscf.expect(200), self.psap.contact(), True).request("ACK")
        elif status > 200:
            self.pcscf.follow(self.port, sent, "ACK", self.pcscf.expect(480)["To"])
        self.psap.expect("ACK") if status >= 200 else self.pcscf.expect(status)


def test_callers_are_masked_by_default_and_stay_apart_over_a_restart(lab, sosgate):
    net = lab(Alone)
    net.call(500)
    for _ in range(2):
        net.call(500, {"From": NO_SIM})
    net.call(180)
    assert net.gate.process.stop() == 0
    net.gate = Sosgate(net.host, net.config)
    net.call(500)
    calls = calls_in(net.log, 5)
    assert not re.search("alice|call-|00a10b2c3d4", net.log.read_text())
    assert sorted(each["result"] for each in calls) == ["refused"] * 4 + ["unknown"]
    assert len({each["caller"] for each in calls}) == 3

    assert "give --config" in sosgate("report", "--caller", "alice", net.log).stderr
    found = json.loads(sosgate("report", "--json", "--caller", "alice", "--config", net.gate.config, net.log).stdout)
    assert [each["calls"] for each in found["unreached"]] == [3]


def test_the_log_and_the_status_tell_when_a_hop_starts_and_stops_failing(lab):
    port = free_port()
    net = lab(Alone, f'<metrics listen="127.0.0.1:{port}"/><overload phone-rate="100"/>')
    for _ in range(3):
        net.call(503)
    net.gate.process.wait_for_text(f"the hop {net.psap.uri} of the ecscf fails emergency calls")
    assert f"FAILING: the hop {net.psap.uri} of the ecscf" in net.gate.command("status")
    assert net.gate.status()["faults"] == []
    for _ in range(20):
        net.call(200)
    net.gate.process.wait_for_text(f"the hop {net.psap.uri} of the ecscf takes emergency calls again")
    calls_in(net.log, 23)
    assert "FAILING" not in net.gate.command("status")

    metrics, hop = net.host.get("/metrics", port)[1], f'role="ecscf",hop="{net.psap.uri}"'
    for sample in ('calls_total{role="ecscf",result="refused",cause="core"} 3', f"hop_failing{{{hop}}} 0",
                   f'call_attempts_total{{{hop},result="answered"}} 20', f"call_setup_seconds_count{{{hop}}} 20",
                   f'call_setup_seconds_bucket{{{hop},le="32"}} 20'):
        assert f"\nsosgate_{sample}\n" in metrics


def test_a_crash_loses_no_call_whose_result_was_known(stack, tmp_path):
    net = Alone(stack, tmp_path)
    net.call(200)
    calls_in(net.log, 1)
    net.gate.process.stop(signal.SIGKILL)
    assert calls_in(net.log, 1)[0]["result"] == "answered"


def test_kamailios_sipcapture_reads_each_message_of_an_emergency_call_and_no_other(network, stack, tmp_path):
    port = free_port()
    homer = start_kamailio(Host(stack, tmp_path, "homer", isolated=False), SCENARIOS / "sipcapture.cfg", port,
                           "-l", f"udp:127.0.0.1:{port}")
    net = network(sections=f'<hep collector="127.0.0.1:{port}"/>', address="::1")
    net.connect(net.core, "tel:5550100")
    net.connect(net.first)

    def captured():
        lines = re.findall("captured: (.*)", homer.output())
        return f"ACK from 127.0.0.1:{net.port}" in lines and set(lines)
    assert wait_for(captured, "the ACK") == {f"{message} from {source}" for message, source in [
        ("INVITE", f"::1:{net.phone.port}"), ("100", f"::1:{net.port}"), ("INVITE", f"127.0.0.1:{net.port}"),
        ("200", f"127.0.0.1:{net.first.port}"), ("200", f"::1:{net.port}"), ("ACK", f"::1:{net.phone.port}"),
        ("ACK", f"127.0.0.1:{net.port}")]}
    assert len(set(re.findall("call: (.*)", homer.output()))) == 1


def test_hep_bears_the_nodes_id_its_password_and_the_time(network, stack):
    collector = Agent(stack).udp
    collector.settimeout(20)
    port = collector.getsockname()[1]
    net = network(sections=f'<hep collector="127.0.0.1:{port}" id="77" password="word"/>', tcp=True)
    before = int(time.time())
    invite = net.dial()
    packet, chunks = collector.recv(65535), {}
    assert struct.unpack("!4sH", packet[:6]) == (b"HEP3", len(packet))
    packet = packet[6:]
    while packet:
        kind, size = struct.unpack("!IH", packet[:6])
        chunks[kind], packet = packet[6:size], packet[size:]
    assert (chunks[2], chunks[12], chunks[14], chunks[15]) == (b"\6", b"\0\0\0M", b"word", invite.text.encode())
    assert before - 1 <= int.from_bytes(chunks[9], "big") <= time.time() + 1


@pytest.mark.root
@pytest.mark.parametrize("driver", ["af_xdp", "tap"])
def test_a_mirror_port_follows_calls_and_lists_those_that_are_up(lab, tmp_path, driver):
    log = tmp_path / "calls"
    mirror = lab(Mirror, driver, f'<calls file="{log}" identity="clear"/>')
    for number, status in enumerate((200, 480, 180), 1):
        phone = Phone(f"+49171392000{number}", f"198.18.0.{number}")
        invite = phone.invite("tel:112", padding=1900)
        mirror.copy([bytes(frame) for frame in phone.frames(invite)])
        mirror.copy([bytes(frame) for frame in phone.frames(response_to(invite, status), from_core=True)])
    assert [picked(each, "caller", "status") for each in calls_in(log, 2)] == [
        ("+491713920001", 200), ("+491713920002", 480)]

    def listed():
        calls = json.loads(mirror.gate.command("calls", "--json"))["calls"]
        return sorted(picked(each, "role", "state", "next_hop") for each in calls)
    wait_for(lambda: listed() == [("workers", state, "198.51.100.1") for state in ("answered", "ringing")], "the list")
    assert "workers  sos from sip:+491713920003@ims.example.net" in mirror.gate.command("calls")


@pytest.mark.root
def test_prometheus_raises_the_alarm_and_the_report_names_the_callers():
    demo = subprocess.run([sys.executable, "-B", "-m", "tools.outage_demo"], cwd=ROOT, capture_output=True, text=True,
                          timeout=300, check=False)
    assert demo.returncode == 0, demo.stdout + demo.stderr
    for text in ("/health says: ok", "the hop 198.51.100.1 of the workers fails", "exactly the 7 callers"):
        assert text in demo.stdout
    assert re.findall(r"core: refuses +(\d+)", demo.stdout) == ["480", "380"]

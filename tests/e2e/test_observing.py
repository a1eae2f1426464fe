import json
import os
import re
import select
import signal
import socket
import sys

import pytest

from tools.lab.hosts import Host, free_port, wait_for
from tools.lab.peers import ROOT, SOSGATE, Prometheus, Sosgate, read_capture
from tools.lab.wire import LONG_INVITE, PCSCF, PHONE, REDIRECT, Wire, gate_config
from tools.sip_messages import Phone, lte_cell

SEND = """
import socket, sys
kind, address, port, *messages = sys.argv[1:]
with socket.socket(type=getattr(socket, kind)) as sender:
    if kind == "SOCK_STREAM":  # a connected UDP socket would fail on the ICMP error for an earlier datagram
        sender.connect((address, int(port)))
    for message in messages:
        sender.sendto(message.encode(), (address, int(port)))
"""
LISTEN = """
import signal, socket, sys
with socket.create_server((sys.argv[1], 5060)):
    signal.pause()
"""


def proxy_config(port, digits="112", more=""):
    return f"""<sosgate version="1" watch="true"><metrics listen="off"/>{more}
      <lists><everywhere><number digits="{digits}"/></everywhere></lists><policy then="redirect"/>
      <proxy listen="127.0.0.1:{port}" next-hop="sip:127.0.0.1:9"/></sosgate>"""


@pytest.mark.root
def test_prometheus_scrapes_and_alerts(stack, tmp_path):
    wire = Wire(stack, tmp_path)
    # The kernel may report a new link as running a second after it carries frames.
    wait_for(lambda: wire.core.get("/health")[0] == 200, "health")
    prometheus = Prometheus(wire.core)
    wire.call("redirected", 4, "tel:113", calls=3)
    wire.call("redirected", 6, "urn:service:sos.made-up")
    wire.gate.config.write_text('<sosgate version="1" mode="a\\&quot;b"/>')
    assert wire.core.attempt(SOSGATE, "reload", "--control", wire.gate.control).returncode == 2

    text = wire.core.get("/metrics")[1]
    found = dict(re.findall(r'\nsosgate_emergency_verdicts_total{reason="redirect_policy",service="(.*)",'
                            r'network="242"} (\d+)', text))
    # Should SIPp retransmit, each copy has a verdict.
    verdicts = wire.gate.frames("redirect_policy")
    assert int(found["sos.ambulance"]) >= 3 and int(found["other"]) == verdicts - int(found["sos.ambulance"]) >= 1
    for sample in ('config_reloads_total{result="failed"} 1', "healthy 1"):
        assert f"\nsosgate_{sample}\n" in text
    (tmp_path / "metrics.txt").write_text(text)
    wire.core.run("sh", "-c", "promtool check metrics < metrics.txt")
    wire.core.run("promtool", "check", "rules", ROOT / "config/alerts.yml")
    wait_for(lambda: "SosgateReloadFailed" in prometheus.firing(), "the alert", 40)
    assert prometheus.query("sum(sosgate_emergency_verdicts_total)")[0]["value"][1] == str(verdicts)


@pytest.mark.root
def test_no_series_starts_with_its_first_event(stack, tmp_path):
    """`increase()` would miss that event."""
    wire = Wire(stack, tmp_path, f"""<policy then="forward"/><registrations learn="true"/>
      <records file="{tmp_path}/records"/><calls file="{tmp_path}/calls"/><overload target-delay-ms="2000"/>
      <proxy listen="127.0.0.1:5070" next-hop="sip:127.0.0.1:5071"><route uri="sip:127.0.0.1:5081;lr"/></proxy>
      <ecscf listen="127.0.0.1:5081" ioi="ims.example.net"><psap uri="sip:127.0.0.1:5091;lr"/></ecscf>""")
    wire.core.start(sys.executable, "-c", LISTEN, PCSCF[4]).wait_until(lambda: wire.core.listens(5060, True), "socket")

    phone = Phone("+491713920001", PHONE[4])

    def series():
        def whole():
            text = wire.core.get("/metrics")[1]
            return 'role="proxy"' in text and 'role="ecscf"' in text and text
        names = re.findall(r"^(sosgate_.*) \S+$", wait_for(whole, "the roles' metrics"), re.MULTILINE)
        # These two have no value until something has been measured.
        return {name for name in names if not name.startswith(("sosgate_pcscf_delay", "sosgate_pcscf_limit"))}

    def send_all(plmn):
        def counted():
            status = wire.gate.status()
            return (sum(each["count"] for each in status["carried"]), sum(status["proxy"]["requests"].values()))
        before = counted()
        texts = [phone.register()[0], phone.invite("tel:5550100"), phone.invite("tel:1").replace(b"INVITE", b"INFO")]
        for phone.pani in (lte_cell("26201"), lte_cell(plmn), lte_cell("50501"), "IEEE-802.11"):
            texts += [phone.invite(uri) for uri in ("tel:112", "urn:service:sos.gas", "urn:service:sos.made-up")]
        texts.append(phone.invite("tel:112").replace(b"c=IN IP4", b"c=PSTN  "))
        for host, *target in ((wire.phone, "SOCK_DGRAM", PCSCF[4], 5060), (wire.phone, "SOCK_STREAM", PCSCF[4], 5060),
                              (wire.core, "SOCK_DGRAM", "127.0.0.1", 5070)):
            host.run(sys.executable, "-c", SEND, *target, *(text.decode() for text in texts))
        wait_for(lambda: (now := counted())[0] >= before[0] + 26 and now[1] >= before[1] + 16, "the verdicts")

    at_start = series()
    rules = (ROOT / "config/alerts.yml").read_text()
    for name, label, values in re.findall(r'(?<!:)(sosgate_\w+)(?:{(\w+)=~?"(.*?)")?', rules):
        for value in values.split("|"):
            assert any(each.startswith(name) and (not label or f'{label}="{value}"' in each) for each in at_start)
    send_all("24201")
    assert series() - at_start == set()

    config = wire.gate.config.read_text()
    wire.gate.config.write_text(config.replace('"forward"', '"redirect"').replace('"242"', '"240"'))
    wire.gate.command("reload")
    reloaded = series()
    send_all("24001")
    assert series() - reloaded == set()


@pytest.mark.root
@pytest.mark.parametrize("side, device", [("phone", "phone0"), ("core", "core0")])
def test_health_follows_the_link_and_service_resumes(stack, tmp_path, side, device):
    wire = Wire(stack, tmp_path)
    port = "access" if side == "phone" else "core"
    wait_for(lambda: wire.core.get("/health")[0] == 200, "health")
    getattr(wire, side).run("ip", "link", "set", device, "down")
    wait_for(lambda: wire.core.get("/health")[0] == 503, "the fault")
    assert port in wire.core.get("/health")[1]
    getattr(wire, side).run("ip", "link", "set", device, "up")
    wait_for(lambda: wire.core.get("/health")[0] == 200, "health")
    wire.call("redirected", 4, "tel:112")
    assert wire.gate.status()["totals"]["ports"][port]["link_downs"] == 1


@pytest.mark.root
def test_each_fall_of_a_link_that_status_shows_is_counted_and_logged(stack, tmp_path):
    host = Host(stack, tmp_path, "gate")
    host.connect("access0", host, "peer0")
    host.run("ip", "link", "set", "peer0", "down")
    wait_for(lambda: "state UP" not in host.run("ip", "link", "show", "access0"), "the kernel to notice")
    gate = Sosgate(host, gate_config())

    def falls_once_it_is(state):
        host.run("ip", "link", "set", "peer0", state)
        return wait_for(lambda: (port := gate.status()["totals"]["ports"]["access"])["link_up"] == (state == "up")
                        and port, f"the link to be {state}")["link_downs"]

    assert [falls_once_it_is(state) for state in ("down", "up") * 4] == [0, 0, 1, 1, 2, 2, 3, 3]
    assert gate.process.output().count("the link of the access port is down") == 4


@pytest.mark.root
def test_a_stalled_worker_fails_health_but_not_a_reload(stack, tmp_path):
    wire = Wire(stack, tmp_path)
    with wire.gate.process.thread_frozen("worker-0"):
        wire.gate.config.write_text(wire.gate.config.read_text().replace('"113"', '"114"'))
        wire.gate.command("reload")
        wait_for(lambda: wire.core.get("/health") == (503, "worker 0 has stalled\n"), "the fault")
        assert wire.gate.status()["config"]["snapshots_retired"] == 1
    wait_for(lambda: wire.core.get("/health")[0] == 200, "health")
    wire.call("redirected", 4, "tel:114")
    wait_for(lambda: wire.gate.status()["config"]["snapshots_retired"] == 0, "the old snapshot's end")


@pytest.mark.root
def test_health_and_metrics_are_served_while_a_reload_reads_its_files(stack, tmp_path):
    wire = Wire(stack, tmp_path)
    wait_for(lambda: wire.core.get("/health")[0] == 200, "health")
    os.mkfifo(tmp_path / "slow.csv")
    wire.gate.config.write_text(wire.gate.config.read_text().replace("</lists>", '<include file="slow.csv"/></lists>'))
    with open(tmp_path / "slow.csv", "r+b", buffering=0) as slow:
        slow.write(b"242,,114,sos.fire\n")
        os.kill(wire.gate.process.popen.pid, signal.SIGHUP)
        wait_for(lambda: not select.select([slow], [], [], 0)[0], "the reload to start reading")
        assert wire.core.get("/health") == (200, "ok\n")
        assert "\nsosgate_config_generation 1\n" in wire.core.get("/metrics")[1]
    wire.gate.process.wait_for_text("reloaded: generation 2")


@pytest.mark.root
def test_trace_and_watch(stack, tmp_path):
    wire = Wire(stack, tmp_path)
    control = ("--control", wire.gate.control)
    watch = wire.core.start(SOSGATE, "status", *control, "--watch", "--json")
    trace = wire.core.start(SOSGATE, "trace", *control, "--emergency", "-n", 2, "--json", "--pcap", "trace.pcap")
    wait_for(lambda: wire.call("redirected", 4, "tel:113", LONG_INVITE) or trace.popen.poll() is not None, "the trace")
    assert trace.popen.returncode == 0
    lines = [json.loads(line) for line in trace.output().splitlines() if line.startswith("{")]
    assert [(each["uri"], each["outcome"]) for each in lines if "uri" in each] == [("tel:113", "380")] * 2
    assert read_capture(wire.core, tmp_path / "trace.pcap", "sip", "sip.r-uri") == ["tel:113"] * 2
    watch.wait_until(lambda: watch.output().count('"uptime_seconds"') >= 2, "second report")


@pytest.mark.root
@pytest.mark.parametrize("identity", ["", 'identity="clear"'])
def test_records_mask_the_caller_unless_asked(stack, tmp_path, identity):
    file = tmp_path / "records.jsonl"
    wire = Wire(stack, tmp_path, f'{REDIRECT}<records file="{file}" {identity}/>')
    wire.call("redirected", 4, "tel:113", calls=3)
    wait_for(lambda: wire.gate.status()["records"] == {"written": 3, "lost": 0}, "the records")
    records = [json.loads(line) for line in file.read_text().splitlines()]
    assert [(each["dialled"], each["service"], each["plmn"]) for each in records] == [
        ("113", "sos.ambulance", "242-01")] * 3
    assert (PHONE[4] in file.read_text()) == ("sip:" in file.read_text()) == bool(identity)


@pytest.mark.root
@pytest.mark.parametrize("sink", ["full disk", "slow reader"])
def test_a_stuck_sink_costs_records_and_no_calls(stack, tmp_path, sink):
    file = "/dev/full" if sink == "full disk" else tmp_path / "pipe"
    if sink == "slow reader":
        os.mkfifo(file)
        stack.callback(os.close, os.open(file, os.O_RDONLY | os.O_NONBLOCK))
    wire = Wire(stack, tmp_path, f'{REDIRECT}<records file="{file}"/>')
    wire.call("redirected", 4, "tel:112", calls=400)
    wait_for(lambda: sum(wire.gate.status()["records"].values()) >= 400, "the count")
    assert wire.gate.status()["records"]["lost"] > 0


def test_it_reloads_when_a_config_map_is_swapped(stack, tmp_path):
    host, port = Host(stack, tmp_path, "host", isolated=False), free_port()

    def publish(version, text):
        (tmp_path / version).mkdir()
        (tmp_path / version / "gate.xml").write_text(text)
        (tmp_path / "..new").symlink_to(version)
        (tmp_path / "..new").rename(tmp_path / "..data")

    publish("..1", "")
    (tmp_path / "host-gate.xml").symlink_to("..data/gate.xml")
    gate = Sosgate(host, proxy_config(port))
    publish("..2", proxy_config(port, "999"))
    wait_for(lambda: gate.status()["config"]["reloads"] == 1, "the reload")
    assert "380" in host.run(SOSGATE, "probe", "--to", f"127.0.0.1:{port}", "--dial", "999")
    publish("..3", "<sosgate")
    wait_for(lambda: gate.status()["config"]["reloads_failed"] == 1, "the refusal")
    publish("..4", proxy_config(port, "998"))
    wait_for(lambda: gate.status()["config"]["reloads"] == 2, "the next reload")


def test_it_tells_systemd_and_feeds_the_watchdog(stack, tmp_path):
    manager = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    manager.bind(str(tmp_path / "notify"))
    manager.settimeout(20)
    (tmp_path / "gate.xml").write_text(proxy_config(free_port()))
    process = Host(stack, tmp_path, "host", isolated=False).start(
        SOSGATE, "run", "--config", "gate.xml", "--control", "control",
        env={"NOTIFY_SOCKET": str(tmp_path / "notify"), "WATCHDOG_USEC": "1000000"})
    for word in (b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"):
        wait_for(lambda: word in manager.recv(4096), word)
    assert process.stop() == 0
    wait_for(lambda: b"STOPPING=1" in manager.recv(4096), "the last word")

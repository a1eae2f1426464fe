"""Rescue, and callers who come back: live behind Kamailio, and in what the commands show."""
import json
from xml.etree import ElementTree

import pytest
from scapy.utils import wrpcap
from test_calls import calls_in, picked

from tools.lab.failing_core import FailingCore
from tools.lab.hosts import wait_for
from tools.lab.peers import ROOT, SOSGATE
from tools.lab.wire import gate_config
from tools.sip_messages import Phone, response_to

CALLERS = [f"+4917139200{n:02}" for n in range(3)]
SECOND_CHANCE = '<policy then="redirect"><rule attempt="repeated" then="forward"/></policy>'


@pytest.mark.root
def test_behind_kamailio_each_caller_is_connected_or_has_a_380(stack, tmp_path):
    lab = FailingCore(stack, tmp_path, patience_ms=30_000)
    lab.configure('<rescue after-ms="3000"/>')  # so that a pause of the machine is not taken for silence
    gate = lab.wire.gate
    trace = lab.wire.core.start(SOSGATE, "trace", "--control", gate.control, "--reason", "rescue_refusal", "--count", 1)
    trace.wait_for_text("tracing")
    for state, status in (("stopped", 380), ("refuses", 380), ("recovers", 200)):
        lab.set_core(state)
        assert [each for each, _ in lab.dial_sipp(CALLERS)] == [status] * 3, state
    assert [picked(each, "result", "by", "cause", "rescue", "core_status") for each in calls_in(lab.log, 9)] == [
        *[("redirected", "sosgate", "core", "sent", None)] * 3, *[("redirected", "sosgate", "core", "sent", 480)] * 3,
        *[("answered", "core", None, None, None)] * 3]
    trace.wait_for_text("380 (rescue_refusal)")
    wait_for(lambda: 'sosgate_calls_total{role="workers",result="redirected",cause="core"} 6'
             in lab.wire.core.get("/metrics")[1], "the metric")
    gate.process.wait_for_text("fails emergency calls: 3 in a row")

    for state, status in (("stopped", 380), ("refuses", 380), ("recovers", 200)):
        lab.set_core(state)
        assert lab.dial_baresip()[0] == [status], state
    lab.set_core("refuses")
    assert lab.dial_baresip(until="480")[0] == [380, 480], "it follows the Contact, and is not sent round again"
    assert gate.process.stop() == 0


@pytest.mark.root
def test_baresip_follows_one_380_and_is_let_through(stack, tmp_path):
    lab = FailingCore(stack, tmp_path, patience_ms=30_000)
    lab.configure(SECOND_CHANCE)
    lab.set_core("recovers")
    assert lab.dial_baresip(until="200")[0] == [380, 200]
    assert lab.wire.gate.process.stop() == 0


@pytest.mark.parametrize("mode, results, rescue", [("enforce", ["redirected"] * 2, "sent"),
                                                   ("monitor", ["unknown", "refused"], "due")])
def test_replay_shows_each_rescue(sosgate, tmp_path, mode, results, rescue):
    silent, refused = Phone(CALLERS[0], "198.18.0.1"), Phone(CALLERS[1], "198.18.0.2")
    unheard, invite = silent.invite("urn:service:sos"), refused.invite("tel:112")
    frames = [*silent.frames(unheard), *silent.frames(unheard), *refused.frames(invite),
              *refused.frames(response_to(invite, 480), from_core=True)]
    for n, frame in enumerate(frames):
        frame.time = 1 + 2 * n
    wrpcap(str(tmp_path / "in.pcap"), frames)
    (tmp_path / "c.xml").write_text(gate_config("<rescue/>").replace("version=", f'mode="{mode}" version='))
    command = ["replay", "--config", tmp_path / "c.xml", tmp_path / "in.pcap"]
    report = json.loads(sosgate(*command, "--json").stdout)
    assert [picked(each, "packet", "outcome", "reason") for each in report["verdicts"][1::2]] == [
        (2, "380", "rescue_silence"), (4, "380", "rescue_refusal")]
    assert picked(report["verdicts"][3], "source", "caller", "method", "uri", "refusal") == (
        "198.18.0.2:5060", CALLERS[1], "INVITE", "tel:112", 480)
    assert [picked(each, "result", "rescue") for each in report["calls"]] == [(each, rescue) for each in results]
    assert len(report["unreached"]) == 2
    assert "380 (rescue_refusal)" in sosgate(*command, "--all").stdout


def test_explain_tries_a_repeated_call_and_an_emergency_register(sosgate, tmp_path):
    config = tmp_path / "c.xml"
    config.write_text(gate_config(SECOND_CHANCE.replace("</policy>", '\n<register then="reject"/></policy><rescue/>')))
    for attempt, verdict in (("first", "380"), ("repeated", "forward")):
        output = sosgate("explain", "--config", config, "--uri", "tel:112", "--attempt", attempt).stdout
        assert f"attempt       {attempt}\n" in output and f"verdict       {verdict} " in output
    assert "rescue        not by this rule" in output
    (tmp_path / "register").write_bytes(Phone(CALLERS[0], "198.18.0.1").register(sos=True)[0])
    output = sosgate("explain", "--config", config, tmp_path / "register").stdout
    assert f"<register>, {config}:14" in output and "SIP/2.0 403 Forbidden" in output


def test_each_shipped_configuration_that_forwards_has_rescue():
    roots = {file.name: ElementTree.parse(file).getroot() for file in ROOT.glob("config/*.xml")}
    forwarding = [name for name, root in roots.items() if root.find(".//*[@then='forward']") is not None]
    assert forwarding and [name for name in forwarding if roots[name].find("rescue") is None] == []

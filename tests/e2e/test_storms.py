"""Admission from outside. The simulation in tests/overload/ holds it to its delays."""
import json
import math
import subprocess
import time

import pytest
from proxy_lab import Network as ProxyNetwork
from scapy.utils import wrpcap

from tools.lab.hosts import wait_for
from tools.lab.peers import ROOT
from tools.lab.storm import Network, blow
from tools.sip_messages import Phone

TARGET = '<overload target-delay-ms="100"/>'


@pytest.mark.root
def test_emergency_calls_reach_the_psap_through_a_storm(stack, tmp_path):
    guarded, bare = Network(stack, tmp_path, guarded=True), Network(stack, tmp_path, guarded=False)
    ours, theirs = blow([guarded, bare], 5)
    assert ours.answered_within(math.inf) == len(ours.delays()) > 10
    assert theirs.answered_within(math.inf) < len(theirs.delays())
    assert len(ours.registrations) > len(theirs.registrations)

    assert "198.51.100.1, for REGISTERs, is overloaded" in guarded.gate.process.output()
    assert "P-CSCF 198.51.100.1, register: " in guarded.gate.command("status")
    shed = guarded.gate.frames("shed")
    text = guarded.gate.host.get("/metrics")[1]
    assert f'\nsosgate_pcscf_requests_total{{pcscf="198.51.100.1",kind="register",result="shed"}} {shed}\n' in text
    (tmp_path / "metrics.txt").write_text(text)
    guarded.gate.host.run("sh", "-c", "promtool check metrics < metrics.txt")
    assert guarded.gate.process.stop() == 0


@pytest.mark.root
def test_emergency_calls_reach_the_psap_through_a_storm_over_tcp(stack, tmp_path):
    network = Network(stack, tmp_path, guarded=True, tcp=True)
    (outcome,) = blow([network], 3)
    assert outcome.answered_within(math.inf) == len(outcome.delays()) > 5
    totals = network.gate.status()["totals"]
    assert totals["events"]["connection_answered"] == totals["frames"]["shed"] > len(outcome.registrations) > 0


def test_the_alerts_fire_for_a_pcscf_and_not_for_a_flood(tmp_path):
    def series(kind, state):
        return {"series": f'sosgate_pcscf_state{{pcscf="p",kind="{kind}",state="{state}"}}', "values": "1x20"}

    def firing(name, kind, state):
        labels = f'alertname="{name}",kind="{kind}",state="{state}"'
        return {"expr": f'count by (alertname, kind, state) (ALERTS{{alertname="{name}",alertstate="firing"}})',
                "eval_time": "2m", "exp_samples": [{"labels": f"{{{labels}}}", "value": 1}]}

    (tmp_path / "test.yml").write_text(json.dumps({"rule_files": [str(ROOT / "config/alerts.yml")], "tests": [{
        "interval": "10s",
        "input_series": [series("register", "overloaded"), series("flood", "overloaded"), series("other", "unheard")],
        "promql_expr_test": [firing("SosgatePcscfOverloaded", "register", "overloaded"),
                             firing("SosgatePcscfUnheard", "other", "unheard")]}]}))
    subprocess.run(["promtool", "test", "rules", tmp_path / "test.yml"], check=True)


def test_replay_says_when_responses_take_another_path(sosgate, tmp_path):
    frames = []
    for number in range(200):
        phone = Phone(f"+1555555{number:04}", f"198.18.0.{number + 1}", "IEEE-802.11")
        frames += phone.frames(phone.register()[0])
        frames[-1].time = 1000 + max(number - 150, 0) / 10
    wrpcap(str(tmp_path / "in.pcap"), frames)
    (tmp_path / "gate.xml").write_text(f'<sosgate version="1"><pcscf uri="sip:p"/>{TARGET}</sosgate>')
    text = sosgate("replay", "--config", tmp_path / "gate.xml", tmp_path / "in.pcap").stdout
    assert "register: unheard; 200 admitted, 0 shed" in text and "another path" in text


@pytest.mark.parametrize("attributes, complaint", [('drop-syns="true"', "target-delay-ms"),
                                                   ('shed-subscriptions="reg"', "target-delay-ms"),
                                                   ('target-delay-ms="50" shed-subscriptions="refer"', "of a call"),
                                                   ('target-delay-ms="5"', "10 to 2000"),
                                                   ('register-ceiling="0"', "register-ceiling")])
def test_check_refuses_what_cannot_work(sosgate, tmp_path, attributes, complaint):
    (tmp_path / "gate.xml").write_text(f'<sosgate version="1"><pcscf uri="sip:p"/><overload {attributes}/></sosgate>')
    assert complaint in sosgate("check", "--config", tmp_path / "gate.xml", status=2).stderr


def register(net, number, **headers):
    name = f"<sip:{number}@example.net>"
    return net.dial("sip:example.net", method="REGISTER", headers={"From": f"{name};tag=1", "To": name, **headers})


def await_a_tick(net):
    """Admission ticks every 50 ms, on the proxy's thread, which a status must wait for."""
    time.sleep(0.1)
    net.gate.status()


@pytest.mark.parametrize("tcp", [False, True])
def test_the_proxy_sheds_what_its_next_hop_cannot_serve(lab, tcp):
    net = lab(ProxyNetwork, sections='<overload target-delay-ms="2000"/>', tcp=tcp)
    first = register(net, "first")
    challenged = net.core.expect("REGISTER")
    # Requests in the same tick as a response count as the usual load, which passes above the limit in a silence.
    await_a_tick(net)
    net.core.answer(challenged, 401, {"WWW-Authenticate": 'Digest realm="a", nonce="b"'})
    net.phone.expect(401)
    await_a_tick(net)
    held = []
    while not net.phone.inbox:
        register(net, len(held))
        while not net.phone.inbox and not net.core.inbox:
            net.core.read(0.002)
            net.phone.read(0)
        held += [net.core.inbox.pop()] if net.core.inbox else []
        assert len(held) < 110
    assert 1 <= int(net.phone.expect(503)["Retry-After"]) <= 10
    assert len(held) >= 100

    register(net, "first", **{"Call-ID": first["Call-ID"], "CSeq": "2 REGISTER"})
    register(net, "emergency", Contact="<sip:a@127.0.0.1;sos>")
    held += [net.core.expect("REGISTER"), net.core.expect("REGISTER")]
    net.dial()
    net.first.expect("INVITE")

    for request in held:
        net.core.answer(request, 403)
        net.phone.expect(403)
    register(net, "later")
    net.core.expect("REGISTER")
    status = net.gate.status()
    (next_hop,) = status["totals"]["pcscfs"]
    assert (next_hop["pcscf"], list(next_hop["kinds"])) == (net.core.place, ["register"])
    assert next_hop["kinds"]["register"]["requests"]["shed"] == status["proxy"]["requests"]["shed"] == 1


def test_the_proxy_sheds_nothing_with_an_emergency_calls_id(lab):
    net = lab(ProxyNetwork, sections='<overload target-delay-ms="2000"/>')
    call = net.dial()
    net.first.answer(net.first.expect("INVITE"), 180)
    net.phone.expect(180)
    for number in range(101):
        net.dial("tel:1", method="MESSAGE", headers={"From": f"<sip:{number}@example.net>;tag=1"})
        net.core.expect("MESSAGE") if number < 100 else net.phone.expect(503)
    net.dial("sip:psap@example.net", method="MESSAGE", headers={"Call-ID": call["Call-ID"]})
    assert net.core.expect("MESSAGE")["Call-ID"] == call["Call-ID"]


def test_a_few_slow_messages_do_not_make_the_next_hop_silent(lab):
    net = lab(ProxyNetwork, sections=TARGET)
    for number in range(10):
        net.dial("tel:1", method="MESSAGE", headers={"From": f"<sip:{number}@example.net>;tag=1"})
        net.core.expect("MESSAGE")
    time.sleep(4)
    messages = net.gate.status()["totals"]["pcscfs"][0]["kinds"]["other"]
    assert (messages["unanswered"], messages["state"]) == (10, "calm")


def test_the_proxy_counts_a_flood_of_emergency_calls_and_carries_it(lab):
    net = lab(ProxyNetwork, sections='<overload phone-rate="1"/>')
    for _ in range(20):
        net.dial()
        net.first.answer(net.first.expect("INVITE"), 180)
    wait_for(lambda: net.proxy()["events"]["emergency_routed"] == 20, "the calls")
    assert 0 < net.proxy()["events"]["emergency_flood"] < 20

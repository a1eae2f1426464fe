import json
import re
import signal
import socket
import time

import pytest
from proxy_lab import exchange
from sip_agent import Agent, DialogEnd, compose

from tools.lab.hosts import Host, free_port, wait_for
from tools.lab.peers import SOSGATE, Sosgate, in_brackets
from tools.sip_messages import lte_cell


@pytest.mark.parametrize("address, tcp", [("127.0.0.1", False), ("127.0.0.1", True), ("::1", False), ("::1", True)])
def test_the_380_is_the_workers_own(network, sosgate, tmp_path, address, tcp):
    net = network(sections='<policy then="redirect"/>', address=address, tcp=tcp)
    invite = net.dial("tel:110")
    response = net.phone.expect(380)
    (tmp_path / "invite").write_text(invite.text)
    source = f"{in_brackets(address)}:{re.search('rport=([0-9]+)', response['Via'])[1]}"
    explained = sosgate("explain", "--config", net.gate.config, "--source", source, tmp_path / "invite").stdout
    assert response.text.replace("\r\n", "\n") == explained.partition("\n\n")[2]
    net.phone.follow(net.port, invite, "ACK", response["To"])
    wait_for(lambda: net.proxy()["requests"]["ack_absorbed"], "the ACK")
    net.core.expect_nothing()


@pytest.mark.parametrize("old, new", [
    ("\r\n", "\n"), ("INVITE tel", "\r\nINVITE tel"), ("Content-Length: ", "Content-Length: 9"), ("Call-ID", "i"),
    ("Max-Forwards: 70", "Date: yesterday\r\nContact: <<\r\nRequire: 100rel"), ("2.0/UDP", "2.0/TCP"),
    (";branch", "\r\n ;maddr=127.0.0.9;branch"), ("tel:112 ", "sip:%31%312;phone-context=x@[::1];user=phone "),
    ("tel:112 ", "URN:services:sos;a=b@c "), ("tel:112 ", "<tel:112>  "),
])
def test_it_is_as_lenient_as_the_workers(network, old, new):
    net = network()
    text = Agent.request(net.phone, net.phone.port, "tel:112").text  # sent to itself, for its text
    net.phone.expect("INVITE")
    net.phone.send(text.replace(old, new).encode(), net.port)
    invite = net.first.expect("INVITE")
    assert (invite.uri, invite["Content-Length"]) == ("urn:service:sos", str(len(invite.body)))
    net.first.answer(invite, 180)
    net.phone.expect(180)


def test_an_emergency_request_is_made_ready_for_the_ecscf(network):
    net = network('probe-ms="0" resource-priority="esnet.1" ioi="ims.example.net"')
    sent = net.dial("tel:110", headers={
        "Route": f"<sip:127.0.0.1:{net.port};lr>, <sip:192.0.2.1;lr>", "P-Asserted-Identity": "<tel:+15555550199>",
        "P-Preferred-Identity": "<sip:imei@example.net>", "P-Charging-Vector": "icid-value=mine",
        "Subject": "a\rP-Asserted-Identity: <tel:+15555550199>"})
    net.phone.expect(100)
    invite = net.first.expect("INVITE")
    assert (invite.uri, invite["Route"]) == ("urn:service:sos.police", f"<{net.first.uri};lr>")
    assert re.fullmatch(rf"<sip:[-\w]+@127.0.0.1:{net.port};lr>", invite["Record-Route"])
    assert re.fullmatch(r"icid-value=\w{16};icid-generated-at=127.0.0.1;orig-ioi=ims.example.net",
                        invite["P-Charging-Vector"])
    assert (invite["Resource-Priority"], invite["Max-Forwards"], invite.body) == ("esnet.1", "69", sent.body)
    assert (invite["P-Asserted-Identity"], invite["P-Preferred-Identity"]) == ("", "<sip:imei@example.net>")
    assert "\rP-Asserted" not in invite.text
    net.first.answer(invite, 200, {"P-Charging-Vector": invite["P-Charging-Vector"]})
    assert net.phone.expect(200)["P-Charging-Vector"] == ""
    net.second.expect_nothing()


@pytest.mark.parametrize("preferred, asserted", [
    ("", ["<sip:alice@example.net>", "<tel:+15555550100>"]),
    ("<sip:work@example.net>", ["<sip:work@example.net>", "<tel:+15555550101>"]),
    ("<tel:+1-555-555-0101>", ["<tel:+15555550101>", "<sip:work@example.net>"]),
    ("<sip:alice@example.net>, <tel:+15555550101>", ["<sip:alice@example.net>", "<tel:+15555550101>"]),
    ("<sip:mallory@example.net>", ["<sip:alice@example.net>", "<tel:+15555550100>"]),
])
def test_identities_come_from_the_registration(network, preferred, asserted):
    net = network()
    net.register()
    net.phone.tcp, contact = True, net.phone.contact()  # a phone registers over UDP, and calls over TCP
    net.dial(headers={"P-Preferred-Identity": preferred, "P-Asserted-Identity": "<tel:+1>", "Contact": contact})
    invite = net.first.expect("INVITE")
    assert (invite.all("P-Asserted-Identity"), invite["P-Preferred-Identity"]) == (asserted, "")


def test_registrations_decide_as_in_the_workers(network):
    net = network()
    path = net.register()
    net.dial("urn:service:sos", headers={"P-Access-Network-Info": lte_cell("24201")})
    assert net.phone.expect(380)["P-Asserted-Identity"] == path
    other = Agent(net.host.stack)
    net.phone, contact = other, other.contact().replace(">", ";sos>")
    net.register(contact)
    net.dial("tel:5550100")
    other.expect(403)


@pytest.mark.parametrize("tcp", [False, True])
def test_the_core_reaches_a_registered_phone_and_no_one_else(network, tcp):
    net = network(tcp=tcp)
    bystander = Agent(net.host.stack)
    path = net.register()
    for uri, route in ((net.phone.contact(), path), (net.phone.contact(), ""), (bystander.contact(), path)):
        net.core.request(net.port, uri.strip("<>"), "MESSAGE",
                         {"Route": route, "P-Asserted-Identity": "<tel:+1>", "Privacy": "id"})
        request = net.phone.expect("MESSAGE")
        assert request["P-Asserted-Identity"] == ""
        net.phone.answer(request, 200)
        net.core.expect(200)
    net.core.request(net.port, bystander.uri, "MESSAGE")
    net.core.expect(404)
    bystander.expect_nothing()


def test_it_is_no_open_relay(network):
    net = network()
    bystander = Agent(net.host.stack)
    caller, _ = net.connect(net.first)
    route = f"<{bystander.uri};lr>"
    net.dial(bystander.uri, method="MESSAGE", headers={"Route": route})
    net.core.answer(net.core.expect("MESSAGE"), 404)
    net.phone.expect(404)

    caller.uri = bystander.uri
    caller.request("INFO", {"Route": [*caller.headers["Route"], route]})
    info = net.first.expect("INFO")
    assert (f"<{info.uri}>", info["Route"]) == (net.first.contact(), "")
    net.first.answer(info, 200)
    net.phone.expect(200)
    for forged in ({"Call-ID": "another"}, {"From": "<sip:a@b>;tag=another"}):
        caller.request("INFO", forged)
        net.phone.expect(481)
    vias = [f"SIP/2.0/UDP 127.0.0.1:{net.port};branch=z9hG4bKx", bystander.via()]
    net.phone.send(compose("SIP/2.0 200 OK", {**caller.headers, "Via": vias, "Call-ID": "x", "CSeq": "1 INVITE"}),
                   net.port)
    net.dial(headers={"Max-Forwards": "0"})
    net.phone.expect(483)
    bystander.expect_nothing()


@pytest.mark.parametrize("address, tcp, core_tcp",
                         [("127.0.0.1", False, False), ("::1", True, False), ("127.0.0.1", False, True)])
@pytest.mark.parametrize("emergency", [True, False])
def test_requests_in_a_dialog_work_from_both_ends(network, address, tcp, core_tcp, emergency):
    net = network(address=address, tcp=tcp, core_tcp=core_tcp)
    hop = net.first if emergency else net.core
    sent = net.dial("tel:112" if emergency else "tel:5550100", headers={"Supported": "100rel"})
    invite = hop.expect("INVITE")
    assert len(invite.all("Record-Route")) == (2 if tcp or core_tcp else 1)
    callee = DialogEnd(hop, net.port, hop.answer(invite, 183, {"Require": "100rel", "RSeq": "1"}), sent["Contact"],
                       False)
    caller = DialogEnd(net.phone, net.port, net.phone.expect(183), hop.contact(), True)
    assert exchange(caller, callee, "PRACK", {"RAck": "1 1 INVITE"})["Route"] == ""
    exchange(callee, caller, "UPDATE")
    for _ in range(2):  # the second is a retransmission
        hop.answer(invite, 200)
        net.phone.expect(200)
    caller.request("ACK", {"CSeq": "1 ACK"})
    hop.expect("ACK")
    for sender, receiver in ((caller, callee), (callee, caller)):
        request = exchange(sender, receiver, "INVITE", {"P-Asserted-Identity": "<tel:+1>"})
        assert bool(request["P-Asserted-Identity"]) == (sender is callee)
        sender.request("ACK")
        receiver.agent.expect("ACK")
        exchange(sender, receiver, "UPDATE")
    exchange(*((callee, caller) if emergency else (caller, callee)), "BYE")
    caller.request("BYE")
    net.phone.expect(481)
    assert (net.proxy()["dialogs"], net.proxy()["transactions"]) == (0, 0)


def test_a_cancel_reaches_the_ecscf_and_starts_no_failover(network):
    net = network()
    sent = net.dial()
    invite = net.first.expect("INVITE")
    net.first.answer(invite, 180)
    net.phone.expect(180)
    net.phone.follow(net.port, sent, "CANCEL")
    net.phone.expect(200)
    net.phone.expect(487)
    net.first.answer(net.first.expect("CANCEL"), 200)
    net.first.answer(invite, 480)
    net.first.expect("ACK")
    net.second.expect_nothing()
    assert net.proxy()["dialogs"] == 0


@pytest.mark.parametrize("failure", [302, 404, 480, 486, 500, 503, 603, "closed", "closed on TCP"])
def test_failover_and_then_a_380(network, failure):
    net = network(core_tcp=failure == "closed on TCP")
    if str(failure).startswith("closed"):
        net.first.close()
    net.dial()
    if isinstance(failure, int):
        net.first.answer(net.first.expect("INVITE"), failure)
    invite = net.second.expect("INVITE")
    assert (invite["Route"], len(invite.all("Via"))) == (f"<{net.second.uri};lr>", 2)
    net.second.answer(invite, 480)
    assert net.phone.expect(380)["Contact"] == "<urn:service:sos>"
    assert [net.proxy()["events"][name] for name in ("failover", "no_hop_left")] == [1, 1]


def test_a_call_outlives_a_restart(network):
    net = network()
    caller, callee = net.connect(net.first)
    net.gate.process.stop(signal.SIGKILL)
    net.gate = Sosgate(net.host, net.config)
    exchange(caller, callee, "UPDATE")
    exchange(callee, caller, "BYE")


def test_a_reload_changes_the_routes_but_not_the_calls(network):
    net = network()
    caller, callee = net.connect(net.first)
    net.gate.config.write_text(net.config.replace('priority="1"', 'priority="3"'))
    net.gate.command("reload")
    net.connect(net.second)
    exchange(caller, callee, "BYE")
    assert len(json.loads(net.gate.command("calls", "--json"))["calls"]) == 1


def test_monitor_mode_forwards_what_it_would_redirect(network):
    net = network(sections='<policy then="redirect"/>')
    net.gate.config.write_text(net.config.replace("<sosgate", '<sosgate mode="monitor"'))
    net.gate.command("reload")
    net.connect(net.first)


def is_closed(connection, seconds=5):
    connection.settimeout(seconds)
    try:
        while connection.recv(65535):
            pass
    except TimeoutError:
        return False
    except ConnectionError:
        pass
    return True


def test_tcp_limits(network, stack):
    net = network('probe-ms="0" max-connections="20" message-timeout="1" idle-timeout="4"', tcp=True)
    caller, callee = net.connect(net.first)

    def connect(data):
        connection = stack.enter_context(socket.create_connection(("127.0.0.1", net.port)))
        connection.sendall(data)
        return connection

    half = connect(b"INVITE tel:112 SIP/2.0\r\nVia: SIP/2.0/TCP a")
    exchange(caller, callee, "UPDATE")
    assert is_closed(half)
    assert is_closed(connect(b"INVITE tel:112 SIP/2.0\r\nX: " + b"x" * 70000))

    silent = [connect(b"") for _ in range(60)]
    wait_for(lambda: net.proxy()["connections_shed"] >= 41, "connections to be closed")
    exchange(callee, caller, "UPDATE")
    assert all(is_closed(each, 6) for each in silent)


def test_an_address_in_use_is_named(stack, tmp_path):
    taken = Agent(stack)
    (tmp_path / "gate.xml").write_text(
        f'<sosgate version="1"><proxy listen="{taken.place}" next-hop="sip:127.0.0.1:9"/></sosgate>')
    result = Host(stack, tmp_path, "here", isolated=False).attempt(SOSGATE, "run", "--config", "gate.xml", "--control",
                                                                   "s")
    assert (result.returncode, f"cannot listen on {taken.place}: Address already in use" in result.stderr) == (1, True)


class TestProbe:
    @pytest.mark.parametrize("body, exact", [("text", True), ("element", False)])
    def test_it_reads_a_380(self, network, sosgate, body, exact):
        net = network(sections=f'<policy then="redirect" reason="Not here" action="always" body="{body}"/>')
        arguments = ["probe", "--to", f"[::1]:{net.port}", "--dial", "110", "--tcp"]
        found = json.loads(sosgate(*arguments, "--json", "--path", "sip:pcscf.example.net;lr").stdout)
        assert [found[name] for name in ("status", "reason", "contact")] == [380, "Not here", "urn:service:sos.police"]
        assert found["android"] == {"identity_is_path": True, "body_is_exact": exact, "contact_is_urn": True}
        assert "register for an emergency" in sosgate(*arguments).stdout
        wait_for(lambda: net.proxy()["requests"]["ack_absorbed"] == 2, "the ACKs")

    def test_it_cancels_a_call_that_rings(self, network):
        net = network()
        probe = net.probe(net.port, "--cell", "26201a0b10c2d3e4", "--location", "52.5,13.4,30")
        invite = net.first.expect("INVITE")
        assert invite["From"].startswith('"Anonymous" <sip:anonymous@anonymous.invalid>')
        assert invite["P-Access-Network-Info"] == "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=26201a0b10c2d3e4"
        assert f"Content-ID: {invite['Geolocation'].replace('cid:', '')}" in invite.body
        assert "<gml:pos>52.500000 13.400000</gml:pos>" in invite.body
        net.first.answer(invite, 180)
        net.first.expect("CANCEL")
        assert (probe.popen.wait(10), "has cancelled the call" in probe.output()) == (0, True)

    def test_it_ends_a_call_that_is_answered(self, network):
        net = network()
        probe = net.probe(net.port)
        net.first.answer(net.first.expect("INVITE"), 200)
        net.first.expect("ACK")
        net.first.answer(net.first.expect("BYE"), 200)
        assert (probe.popen.wait(10), "has ended it" in probe.output()) == (0, True)

    def test_it_cancels_when_it_is_interrupted(self, network):
        net = network()
        probe = net.probe(net.port)
        net.first.answer(net.first.expect("INVITE"), 100)
        time.sleep(0.1)
        probe.stop(signal.SIGINT)
        net.first.expect("CANCEL")

    def test_it_has_no_default_target_and_warns(self, sosgate):
        assert "--to is required" in sosgate("probe", "--dial", "112", status=2).stderr
        assert "real PSAP" in sosgate("probe", "--help").stdout
        assert "no answer" in sosgate("probe", "--to", f"127.0.0.1:{free_port()}", "--dial", "112", status=1).stderr
        assert "bad --location" in sosgate("probe", "--to", "127.0.0.1:9", "--dial", "112", "--location", "91,0",
                                           status=2).stderr

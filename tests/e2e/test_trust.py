"""Who may say what, and be told what (RFC 3325, TS 24.229 sections 4.4 and 5.2)."""
import pytest
from proxy_lab import both_transports
from sip_agent import Agent

ALICE = ["<sip:alice@example.net>", "<tel:+15555550100>"]
ORDINARY = "tel:5550100"


def asserted(net, uri="tel:112", **headers):
    net.dial(uri, headers=headers)
    hop = net.core if uri == ORDINARY else net.first
    invite = hop.expect("INVITE")
    hop.answer(invite, 100)
    return invite.all("P-Asserted-Identity")


@pytest.mark.parametrize("behind_nat, changes", [
    (True, {}), (True, {"Contact": "<sip:alice@example.net;gr=urn:uuid:1>"}),
    (False, {"Via": "SIP/2.0/TCP 127.0.0.3:40001;branch=z9hG4bK1"}),
    (True, {"From": "<sip:anonymous@anonymous.invalid>;tag=1", "P-Preferred-Identity": ALICE[0],
            "Via": "SIP/2.0/TCP 10.1.2.3:40001;branch=z9hG4bK1"}),
])
def test_a_new_connection_has_the_identity_only_for_an_emergency(network, stack, behind_nat, changes):
    net = network()
    alice = net.phone = Agent(stack, "127.0.0.3", behind_nat=behind_nat)
    net.register()
    net.phone = Agent(stack, "127.0.0.3", behind_nat=behind_nat)
    net.register(user="bob")
    net.phone = alice
    assert asserted(net, ORDINARY) == ALICE
    alice.tcp = True
    assert (asserted(net, **changes), asserted(net, ORDINARY, **changes)) == (ALICE, [])
    assert net.proxy()["events"]["identity_unproven"] == 1


@both_transports
def test_a_neighbour_behind_the_same_nat_borrows_no_identity(network, stack, tcp):
    net = network()
    alice = net.phone = Agent(stack, "127.0.0.3", behind_nat=True)
    net.register()
    net.phone = Agent(stack, "127.0.0.3", tcp)
    copied = {"Via": alice.via().replace(";rport", ""), "Contact": alice.contact()}
    assert asserted(net, ORDINARY, **copied) == []
    assert asserted(net, From="<sip:anonymous@anonymous.invalid>;tag=1", **copied) == []
    net.phone = Agent(stack, "127.0.0.4", tcp)
    assert asserted(net, **copied) == []


@both_transports
def test_an_emergency_request_from_the_next_hop_is_routed_with_its_identity(network, tcp):
    net = network(core_tcp=tcp)
    net.core.request(net.port, "tel:112", headers={"P-Asserted-Identity": ALICE})
    assert net.first.expect("INVITE").all("P-Asserted-Identity") == ALICE

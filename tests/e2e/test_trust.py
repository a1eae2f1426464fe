"""Who may say what, and be told what (RFC 3325, TS 24.229 sections 4.4 and 5.2)."""
import re
import socket
import struct

import pytest
from proxy_lab import both_transports
from sip_agent import Agent

from tools.lab.peers import Sosgate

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


@both_transports
@pytest.mark.parametrize("rport", ["", ";rport"])
def test_a_phone_behind_a_nat_at_the_next_hops_address_is_not_the_core(network, tcp, rport):
    net = network(tcp=tcp)
    for uri in ("tel:112", ORDINARY):
        via = f"SIP/2.0/UDP 10.1.2.3:{net.core.port};branch=z9hG4bK1{rport}"
        assert asserted(net, uri, Via=via, **{"P-Asserted-Identity": ALICE}) == []


CELL = "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=26201a0b10c2d3e4"
# What a phone writes, and what is left of it.
CLAIMS = {
    "P-Served-User": ("<sip:bob@example.net>;sescase=orig", ""), "P-Asserted-Service": ("urn:urn-7:x", ""),
    "P-Visited-Network-ID": ("other.example.net", ""), "p-profile-key": ("<sip:x@example.net>", ""),
    "P-Charging-Function-Addresses": ("ccf=192.0.2.1", ""), "Resource-Priority": ("ets.0", ""),
    "Priority": (["urgent", "PSAP-Callback"], "urgent"), "Attestation-Info": ("A", ""),
    "P-Access-Network-Info": (f"{CELL};Network-Provided, IEEE-802.11", "IEEE-802.11"),
    "Geolocation": ("<cid:a;b@example.net>;loc-src=lis.example.net;x=1", "<cid:a;b@example.net>;x=1"),
    "Authorization": ('Digest integrity-protected="yes", nonce="a, b",response=""', 'Digest nonce="a, b", response=""'),
    "P-Charge-Info": ("<tel:+15555550166>", ""), "Response-Source": ("fe=<urn:3gpp:fe:s-cscf>", ""),
    "Require": ("sec-agree, precondition", "precondition"), "Proxy-Require": ("sec-agree", ""),
    "Security-Verify": ("ipsec-3gpp;spi-c=1", ""), "P-Preferred-Service": ("urn:urn-7:x", "urn:urn-7:x"),
}


@both_transports
@pytest.mark.parametrize("message", ["REGISTER", "INVITE", "emergency", "in a dialog", "response"])
def test_a_phone_cannot_say_what_only_the_network_may(network, tcp, message):
    net = network(tcp=tcp)
    written = {name: values[0] for name, values in CLAIMS.items()}
    if message == "emergency":
        net.dial(headers=written)
        passed = net.first.expect("INVITE")
    elif message == "in a dialog":
        net.connect(net.core, ORDINARY)[0].request("UPDATE", written)
        passed = net.core.expect("UPDATE")
    elif message == "response":
        net.connect(net.core, ORDINARY)[1].request("UPDATE")
        net.phone.answer(net.phone.expect("UPDATE"), 200, written)
        passed = net.core.expect(200)
    else:
        net.dial(ORDINARY, method=message, headers={**written, "P-Preferred-Identity": ALICE[0]})
        passed = net.core.expect(message)
    added = {"P-Visited-Network-ID": "pcscf.example.net", "Require": "precondition, path"}
    own = added if message == "REGISTER" else {}
    assert {name: passed[name] for name in CLAIMS} == {name: values[1] for name, values in CLAIMS.items()} | own
    assert passed["P-Preferred-Identity"] == ""


@both_transports
def test_a_phone_is_told_neither_keys_nor_the_other_partys_cell(network, tcp):
    net = network(tcp=tcp)
    net.dial("sip:example.net", method="REGISTER")
    net.core.answer(net.core.expect("REGISTER"), 401, {
        "WWW-Authenticate": ['Digest CK = "11", realm="a, ik=b",ik="22"', 'Digest realm="b",qop="auth"'],
        "P-Access-Network-Info": CELL, "P-Served-User": ALICE[0]})
    challenge = net.phone.expect(401)
    assert challenge.all("WWW-Authenticate") == ['Digest realm="a, ik=b"', 'Digest realm="b",qop="auth"']
    assert challenge["P-Access-Network-Info"] + challenge["P-Served-User"] == ""


def test_the_ecscf_keeps_sec_agree_from_the_psap(centre):
    _, invite, _, _ = centre().connect({"Require": "sec-agree", "Proxy-Require": "sec-agree", "Security-Verify": "x"})
    assert "sec" not in invite["Require"] + invite["Proxy-Require"] and invite["Security-Verify"] == ""


def test_an_unknown_proxy_require_stops_only_an_ordinary_call(network):
    net = network()
    net.dial(ORDINARY, headers={"Proxy-Require": "privacy, unheard-of"})
    assert net.phone.expect(420)["Unsupported"] == "unheard-of"
    net.dial(headers={"Proxy-Require": "unheard-of"})
    assert net.first.expect("INVITE")["Proxy-Require"] == ""


@both_transports
def test_a_source_outside_access_is_not_served(network, stack, tcp):
    net = network(sections='<access prefix="127.0.0.2/32"/><emergency-pool prefix="127.0.0.3/32"/>',
                  address="127.0.0.3", tcp=tcp)
    caller, _ = net.connect(net.first)
    net.phone = caller.agent = Agent(stack, "127.0.0.9", tcp)
    for method, uri in (("INVITE", "tel:112"), ("INVITE", ORDINARY), ("REGISTER", "sip:a.net"), ("CANCEL", ORDINARY)):
        net.dial(uri, method=method)
    caller.request("UPDATE")
    for _ in range(5 * tcp):
        net.phone.expect(403)
    for each in (net.phone, net.first, net.core):
        each.expect_nothing()
    assert net.proxy()["events"]["not_served"] == 5


def test_an_identity_is_asserted_only_along_the_service_route(network):
    net = network()
    given = "<sip:orig@scscf.example.net;lr>"
    net.register(granted={"Service-Route": given})
    for route, left in ((given.replace("scscf", "SCSCF"), 1), ("<sip:gateway.example.net;lr>", 0),
                        (f"<sip:unknown-name.example.net;lr>, {given}", 1),
                        (f"{given}, <sip:gateway.example.net;lr>", 0)):
        net.dial(ORDINARY, headers={"Route": [f"<sip:127.0.0.1:{net.port};lr>", route]})
        invite = net.core.expect("INVITE")
        net.core.answer(invite, 100)
        assert (invite.all("Route"), invite.all("P-Asserted-Identity")) == (route.split(", ")[-1:] * left, ALICE)


@both_transports
@pytest.mark.parametrize("uri, told", [("tel:110", "<tel:112>"), ("urn:service:sos", "<tel:+1>")])
def test_a_phone_is_told_that_its_number_is_an_emergency(network, tcp, uri, told):
    net = network(tcp=tcp)
    net.dial(uri)
    invite = net.first.expect("INVITE")
    for status in (183, 200):
        net.first.answer(invite, status, {"P-Asserted-Identity": "<tel:+1>", "Privacy": "id" * (uri == "tel:110")})
        assert net.phone.expect(status)["P-Asserted-Identity"] == told


@both_transports
def test_a_neighbour_with_the_same_private_address_takes_no_registration_over(network, stack, tcp):
    net = network()
    phones = {user: Agent(stack, "127.0.0.3", tcp, behind_nat=True) for user in ("alice", "bob")}
    paths = {}
    for user, net.phone in phones.items():
        net.phone.place, net.phone.uri = "192.168.1.2:5060", "sip:192.168.1.2:5060"
        paths[user] = net.register(user=user, headers={"Path": "<sip:forged.example.net;lr>"})
    for user, net.phone in phones.items():
        assert "forged" not in paths[user]
        assert asserted(net, From="<sip:anonymous@anonymous.invalid>;tag=1")[0] == f"<sip:{user}@example.net>"
        net.core.request(net.port, net.phone.uri, "MESSAGE", {"Route": paths[user]})
        net.phone.expect("MESSAGE")


def test_a_saved_registration_still_gives_its_identity_on_a_new_connection(network, stack, tmp_path):
    net = network(sections=f'<registrations learn="true" file="{tmp_path}/phones"/>')
    alice = net.phone = Agent(stack, "127.0.0.3", behind_nat=True)
    path = net.register()
    net.phone = Agent(stack, "127.0.0.3", behind_nat=True)
    net.register(user="bob")
    net.gate.process.stop()
    net.gate = Sosgate(net.host, net.config)
    # The core may hold the Path of an earlier release, which names no user.
    net.core.request(net.port, alice.uri, "MESSAGE", {"Route": re.sub(r"-\w+@", "@", path)})
    alice.expect("MESSAGE")
    net.phone, alice.tcp = alice, True
    assert asserted(net, Contact="<sip:alice@example.net;gr=1>") == ALICE


@pytest.mark.parametrize("called, identity", [("", ALICE[0]), ("<sip:work@example.net>", "<sip:work@example.net>")])
def test_a_phone_answers_under_the_identity_that_was_called(network, called, identity):
    net = network()
    net.core.request(net.port, net.phone.uri, headers={"Route": net.register(), "P-Called-Party-ID": called})
    net.phone.answer(net.phone.expect("INVITE"), 200, {"P-Preferred-Identity": "<tel:+1>"})
    response = net.core.expect(200)
    assert (response.all("P-Asserted-Identity")[0], response["P-Preferred-Identity"]) == (identity, "")


def test_a_trusted_node_registers_its_phones_with_its_own_word(network):
    net = network('probe-ms="0" trusted="127.0.0.6"', address="127.0.0.6")
    claim, keys = 'Digest integrity-protected="yes"', 'Digest ck="11", ik="22"'
    net.dial("sip:example.net", method="REGISTER", headers={"Authorization": claim})
    register = net.core.expect("REGISTER")
    net.core.answer(register, 401, {"WWW-Authenticate": keys})
    assert (register["Authorization"], net.phone.expect(401)["WWW-Authenticate"]) == (claim, keys)


@both_transports
def test_each_registration_of_a_phone_keeps_its_own_flow(network, stack, tcp):
    net = network()
    normal, sos = (Agent(stack, "127.0.0.3", tcp, behind_nat=True) for _ in range(2))
    sos.place, sos.uri, net.phone = normal.place, normal.uri, normal
    path = net.register()
    net.phone = sos
    net.register(sos.contact().replace(">", ";sos>"))
    assert asserted(net) == ALICE
    net.phone = normal
    assert asserted(net, ORDINARY) == ALICE
    for priority, receiver in (("psap-callback", sos), ("", normal if tcp else sos)):
        net.core.request(net.port, normal.uri, "MESSAGE", {"Route": path, "Priority": priority})
        receiver.answer(receiver.expect("MESSAGE"), 200)


def test_a_new_connection_from_the_port_of_a_registration_proves_nothing(network, stack):
    net = network()
    phone = net.phone = Agent(stack, "127.0.0.3", True, behind_nat=True)
    net.register()
    place = phone.connection.getsockname()
    phone.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    phone.drop_connections()
    net.catch_up()
    phone.connection = stack.enter_context(socket.create_connection(("127.0.0.1", net.port), source_address=place))
    assert (asserted(net, ORDINARY), asserted(net, From="<sip:anonymous@anonymous.invalid>;tag=1")) == ([], ALICE)


ANONYMOUS = "<sip:anonymous@anonymous.invalid>;tag=1"


@both_transports
@pytest.mark.parametrize("changes, identities", [
    ({"From": ANONYMOUS, "Contact": "<sip:tgruu.7hs@example.net;gr>"}, ALICE),
    ({"From": ANONYMOUS, "Contact": "<sip:10.1.2.3>"}, ALICE),
    ({"From": "<sip:+15555550100@example.net;user=phone>;tag=1", "Contact": "<sip:+15555550100@10.1.2.3>"}, ALICE),
    ({"Via": "SIP/2.0/UDP 127.0.0.3:40001;branch=z9hG4bK1;rport"}, ALICE),
    # Another phone's, behind a B2BUA or a proxy.
    ({"From": ANONYMOUS, "Contact": "<sip:bob@10.1.2.3>"}, []),
    ({"From": "<sip:+15555550199@example.net>;tag=1", "Contact": "<sip:10.1.2.3>"}, []),
    ({"Via": ["SIP/2.0/UDP 127.0.0.3:40001;branch=z9hG4bK1;rport", "SIP/2.0/UDP 10.9.9.9;branch=z9hG4bK2"]}, []),
])
def test_the_flow_of_a_registration_gives_its_identity_to_that_phone_alone(network, stack, tcp, changes, identities):
    net = network()
    net.phone = Agent(stack, "127.0.0.3", tcp, behind_nat=True)
    net.register()
    assert asserted(net, ORDINARY, **changes) == identities


@both_transports
def test_a_phone_with_no_nat_has_its_identity_on_any_port_whatever_its_from(network, stack, tcp):
    net = network(address="127.0.0.3")
    net.register()
    alice, net.phone = net.phone, Agent(stack, "127.0.0.3", tcp)
    net.phone.place, net.phone.uri = alice.place, alice.uri
    assert asserted(net, ORDINARY, From="<sip:5555550100@example.net>;tag=1") == ALICE


@pytest.mark.parametrize("privacy, parameter, shown", [
    ("id", "", False), ("", ";privacy=full", False), ("", ";privacy=off", True)])
def test_a_withheld_number_reaches_the_phone_in_no_header(network, privacy, parameter, shown):
    net = network()
    net.core.request(net.port, net.phone.uri, headers={
        "Route": net.register(), "Privacy": privacy, "P-Charge-Info": "<tel:+15555550177>",
        "Remote-Party-ID": f"<tel:+15555550177>;party=calling{parameter}"})
    assert net.phone.expect("INVITE").text.count("5550177") == shown


@pytest.mark.parametrize("uri, told", [("tel:112", "<tel:112>"), ("urn:service:sos", "<tel:+1>")])
def test_the_ecscf_alone_tells_of_the_emergency_too(centre, uri, told):
    net = centre()
    net.dial(uri)
    net.default.answer(net.default.expect("INVITE"), 200, {"P-Asserted-Identity": "<tel:+1>"})
    assert net.pcscf.expect(200)["P-Asserted-Identity"] == told


@pytest.mark.parametrize("written, left", [
    ("<sip:+1;verstat=TN-Validation-Passed;CPC=operator@a.net;oli=1;user=phone>", "<sip:+1@a.net;user=phone>"),
    ('"a;cpc=b" <tel:+1;olive=1>;verstat=TN-Validation-Passed', '"a;cpc=b" <tel:+1;olive=1>')])
def test_a_phone_cannot_vouch_for_its_own_number(network, written, left):
    net = network()
    net.dial(ORDINARY, headers={"From": written + ";tag=1"})
    assert net.core.expect("INVITE")["From"] == left + ";tag=1"

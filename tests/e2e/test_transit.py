"""The proxy behind an existing P-CSCF. `net.phone` plays that P-CSCF."""
import pytest
from proxy_lab import both_transports, exchange
from sip_agent import Agent

from tools.sip_messages import lte_cell

PATH = "<sip:term-7@pcscf1.example.net;lr>"
CONTACT = "<sip:alice@10.1.2.3:5062>"
ASSERTED = {"P-Asserted-Identity": "<tel:+15555550100>", "P-Charging-Vector": "icid-value=theirs",
            "P-Access-Network-Info": lte_cell("26201") + ";network-provided", "P-Visited-Network-ID": "visited"}


@pytest.fixture
def transit(network):
    def make(tcp=False, sections=""):
        return network('probe-ms="0" transit="127.0.0.3"', sections, "127.0.0.3", tcp)
    return make


def relayed(net, uri, method="INVITE", **headers):
    vias = [net.phone.via(), "SIP/2.0/UDP 10.1.2.3:5062;branch=z9hG4bKphone"]
    return net.dial(uri, method=method, headers={"Via": vias, "Contact": CONTACT, **headers})


@both_transports
def test_a_registration_passes_as_it_is(transit, tcp):
    net = transit(tcp)
    claim = 'Digest username="alice", integrity-protected="yes"'
    relayed(net, "sip:example.net", "REGISTER", Path=PATH, Authorization=claim)
    register = net.core.expect("REGISTER")
    assert (register["Path"], register["Authorization"]) == (PATH, claim)
    net.core.answer(register, 401, {"WWW-Authenticate": 'Digest nonce="n", ck="11", ik="22"'})
    assert net.phone.expect(401)["WWW-Authenticate"] == 'Digest nonce="n", ck="11", ik="22"'


@both_transports
@pytest.mark.parametrize("emergency", [True, False])
def test_what_the_pcscf_asserted_is_kept(transit, tcp, emergency):
    net = transit(tcp)
    hop = net.first if emergency else net.core
    relayed(net, "tel:112" if emergency else "tel:5550100", **ASSERTED)
    invite = hop.expect("INVITE")
    assert {name: invite[name] for name in ASSERTED} == ASSERTED
    hop.answer(invite, 180, ASSERTED)
    assert net.phone.expect(180)["P-Charging-Vector"] == "icid-value=theirs"


@both_transports
def test_a_dialog_works_from_both_ends(transit, tcp):
    net = transit(tcp)
    caller, callee = net.connect(net.first)
    assert exchange(caller, callee, "UPDATE", ASSERTED)["P-Asserted-Identity"] == "<tel:+15555550100>"
    exchange(callee, caller, "BYE")


@both_transports
@pytest.mark.parametrize("changes", [{}, {"From": "<sip:anonymous@anonymous.invalid>;tag=1"},
                                     {"Contact": "<sip:10.1.2.3:5062>"}])
def test_a_380_over_tcp_bears_the_path_of_the_pcscf(transit, tcp, changes):
    net = transit(tcp, '<access prefix="10.0.0.0/8"/>')
    relayed(net, "sip:example.net", "REGISTER", Path=PATH, To="<sip:alice@example.net>")
    net.core.answer(net.core.expect("REGISTER"), 200, {"Contact": CONTACT, "Path": PATH * tcp})
    net.phone.expect(200)
    net.phone.drop_connections()
    net.phone.tcp = True
    relayed(net, "tel:112", **{"P-Access-Network-Info": lte_cell("24201"), **changes})
    response = net.phone.expect(380)
    assert (response.tcp, response["P-Asserted-Identity"]) == (True, PATH)


def test_each_phone_behind_a_b2bua_keeps_its_path_when_another_leaves(transit):
    net = transit(True, '<policy then="redirect"/>')

    def send(user, uri, method, **headers):
        relayed(net, uri, method, Contact=f"<sip:10.1.2.3:5062;ue={user}>", From=f"<sip:{user}@example.net>;tag=1",
                **headers)

    for user, expires in (("a", 600), ("b", 600), ("c", 600), ("a", 0)):
        send(user, "sip:example.net", "REGISTER", To=f"<sip:{user}@example.net>", Expires=str(expires),
             Path=PATH.replace("7", user))
        register = net.core.expect("REGISTER")
        net.core.answer(register, 200, {"Contact": register["Contact"], "Expires": str(expires)})
        net.phone.expect(200)
    for user in "bc":
        send(user, "tel:112", "INVITE")
        assert net.phone.expect(380)["P-Asserted-Identity"] == PATH.replace("7", user)


def test_only_the_pcscfs_are_served_or_reached(transit, stack):
    net = transit()
    stranger = Agent(stack, "127.0.0.9", tcp=True)
    stranger.request(net.port, "tel:112", headers=ASSERTED)
    stranger.expect(403)
    net.core.request(net.port, CONTACT.strip("<>"), headers={"Route": f"<{stranger.uri};lr>"})
    net.core.expect(404)
    net.core.request(net.port, CONTACT.strip("<>"), headers={"Route": f"<{net.phone.uri};lr>"})
    assert net.phone.expect("INVITE")["Route"] == f"<{net.phone.uri};lr>"


@pytest.mark.parametrize("then", ["redirect", "forward"])
def test_the_asserted_identity_finds_the_path_of_a_phone_with_another_via(transit, then):
    net = transit(True, f'<policy then="{then}"/>')
    net.first.close()
    net.second.close()
    relayed(net, "sip:example.net", "REGISTER", Path=PATH)
    net.core.answer(net.core.expect("REGISTER"), 200, {"Contact": CONTACT, "P-Associated-URI": "<tel:+15555550100>"})
    net.phone.expect(200)
    relayed(net, "tel:112", Via=[net.phone.via(), "SIP/2.0/TCP 10.1.2.3:40001;branch=z9hG4bKother"], **ASSERTED)
    assert net.phone.expect(380)["P-Asserted-Identity"] == PATH


@both_transports
def test_a_callback_finds_the_pcscf_by_the_name_in_its_path(network, stack, tcp):
    net = network('probe-ms="0" transit="127.0.0.2/31"', "", "127.0.0.3", tcp)
    path = f"<sip:term@PCSCF1.example.net:{net.phone.port}{';transport=tcp' * tcp};lr>"
    relayed(net, "sip:example.net", "REGISTER", Path=path)
    net.core.answer(net.core.expect("REGISTER"), 200, {"Contact": CONTACT})
    net.phone.expect(200)
    of_the_same_pool = Agent(stack, "127.0.0.2")
    of_the_same_pool.request(net.port, "sip:example.net", "REGISTER", {"Path": path, "To": "<sip:bob@example.net>"})
    net.core.answer(net.core.expect("REGISTER"), 200, {"Contact": of_the_same_pool.contact()})
    of_the_same_pool.expect(200)
    net.core.request(net.port, CONTACT.strip("<>"), headers={"Route": path.replace("PCSCF1", "pcscf2")})
    net.core.expect(404)
    net.core.request(net.port, CONTACT.strip("<>"), headers={"Route": path.lower(), "Priority": "psap-callback"})
    assert net.phone.expect("INVITE")["Priority"] == "psap-callback"


@pytest.mark.parametrize("source", ["127.0.0.3", "127.0.0.2"])
def test_the_contact_finds_the_path_among_a_users_devices_and_a_pcscfs_addresses(network, stack, source):
    net = network('probe-ms="0" transit="127.0.0.2/31"', '<policy then="redirect"/>', "127.0.0.3", True)
    for path, contact in ((PATH, CONTACT), ("<sip:watch@pcscf1.example.net;lr>", "<sip:alice@10.9.9.9:5062>")):
        relayed(net, "sip:example.net", "REGISTER", Path=path, Contact=contact)
        net.core.answer(net.core.expect("REGISTER"), 200,
                        {"Contact": contact, "P-Associated-URI": "<tel:+15555550100>"})
        net.phone.expect(200)
    net.phone = Agent(stack, source, True)
    relayed(net, "tel:112", Via=[net.phone.via(), "SIP/2.0/TCP 10.1.2.3:40001;branch=z9hG4bKother"], **ASSERTED)
    assert net.phone.expect(380)["P-Asserted-Identity"] == PATH


def test_a_trusted_node_among_the_pcscfs_addresses_calls_a_phone_back(network, stack):
    net = network('probe-ms="0" transit="127.0.0.2/31" trusted="127.0.0.2/31"', "", "127.0.0.3")
    path, node = f"<{net.phone.uri};lr>", Agent(stack, "127.0.0.2")
    relayed(net, "sip:example.net", "REGISTER", Path=path)
    net.core.answer(net.core.expect("REGISTER"), 200, {"Contact": CONTACT})
    net.phone.expect(200)
    node.request(net.port, CONTACT.strip("<>"), headers={"Route": path})
    net.phone.expect("INVITE")
    relayed(net, "tel:5550100", Route=f"<{node.uri};lr>")
    net.core.expect("INVITE")

"""The names of the proxy itself, and of its hops."""
import pytest
from proxy_lab import both_transports, exchange

BEYOND = "<sip:orig@scscf.example.net;lr>"


@pytest.mark.parametrize("route, own", [
    ("sip:pcscf.example.net;lr", True), ("sip:PCSCF.example.net:{port};lr", True), ("sip:edge.example.net;lr", True),
    ("sip:any.example.net:{port};maddr=127.0.0.1;lr", True), ("sip:192.0.2.7:5070;lr", True),
    ("sip:pcscf.example.net:9;lr", False), ("sip:192.0.2.7;lr", False), ("sip:other.example.net;lr", False),
])
def test_a_route_that_names_the_proxy_is_taken_off(network, route, own):
    net = network('probe-ms="0" aliases="edge.example.net 192.0.2.7:5070"')
    route = f"<{route.format(port=net.port)}>"
    net.dial("tel:5550100", headers={"Route": [route, BEYOND]})
    assert net.core.expect("INVITE").all("Route") == [route] * (not own) + [BEYOND]


def test_a_psap_gets_no_route_but_its_own(centre):
    net = centre()
    net.dial(headers={"Route": ["<sip:ecscf.example.net;lr>", BEYOND]})
    assert net.default.expect("INVITE").all("Route") == [f"<{net.default.uri};lr>"]


@both_transports
def test_peers_are_told_the_advertised_address(network, tcp):
    net = network('probe-ms="0" advertise="192.0.2.7:5070"', tcp=tcp, core_tcp=tcp)
    assert "@192.0.2.7:5070;" in net.register()
    caller, callee = net.connect(net.first)
    assert "@192.0.2.7:5070;" in caller.headers["Route"][0]
    bye = exchange(caller, callee, "BYE")
    assert (" 192.0.2.7:5070;" in bye.all("Via")[0], bye["Route"]) == (True, "")

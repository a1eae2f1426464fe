import json

import pytest
from proxy_lab import PATIENT
from sip_agent import Agent

from tools.lab.hosts import Host, free_port
from tools.lab.peers import SOSGATE, Sosgate
from tools.sip_messages import SDP

CHARGING = {"P-Charging-Vector": "icid-value=1;orig-ioi=visited;term-ioi=x;access-network-charging-info",
            "P-Charging-Function-Addresses": "ccf=192.0.2.1"}
POINT = "<gml:Point><gml:pos>{}</gml:pos></gml:Point>"
CIRCLE = "<gs:Circle><gml:pos>51.99 10</gml:pos><gs:radius>{}</gs:radius></gs:Circle>"
CIVIC = "<ca:civicAddress><ca:country>de</ca:country><ca:A1>{}</ca:A1></ca:civicAddress>"


def test_it_takes_only_emergencies_from_trusted_sources(centre):
    net = centre()
    net.dial("tel:5550100")
    net.pcscf.expect(403)
    net.dial("tel:112", method="MESSAGE")
    assert net.default.expect("MESSAGE").uri == "tel:112"
    net.gate.process.stop()
    net = centre('trusted="192.0.2.0/24"')
    net.dial()
    net.pcscf.expect(403)


@pytest.mark.parametrize("uri", ["urn:service.sos.gas", "sip:urn:service%3Asos.gas@example.net"])
def test_a_psap_gets_a_misspelt_urn_put_right(centre, uri):
    net = centre()
    net.dial(uri)
    assert net.default.expect("INVITE").uri == "urn:service:sos.gas"


def test_a_psap_gets_the_route_and_the_location_but_no_charging(centre):
    net = centre()
    listener = Agent(net.host.stack)
    location = f"<http://{listener.place}/where>"
    net.dial(headers={**CHARGING, "Geolocation": location, "P-Asserted-Identity": "<tel:+1>", "Privacy": "id"})
    net.pcscf.expect(100)
    invite = net.default.expect("INVITE")
    assert (invite["Route"], invite["Geolocation"]) == (f"<{net.default.uri};lr>", location)
    assert (invite["P-Asserted-Identity"], f":{net.port};lr>" in invite["Record-Route"]) == ("<tel:+1>", True)
    assert "P-Charging" not in invite.text and invite["P-Access-Network-Info"]
    net.default.answer(invite, 180)
    assert net.pcscf.expect(180)["P-Charging-Vector"] == CHARGING["P-Charging-Vector"]
    listener.expect_nothing()
    assert listener.buffers == {}, "the location was fetched"


def test_a_bgcf_and_an_ibcf_get_charging_with_our_ioi(centre):
    net = centre()
    for service, hop, uri, beyond in (("marine", net.bgcf, "tel:+15555550111", []),
                                      ("mountain", net.ibcf, "urn:service:sos.mountain",
                                       ["<sip:psap.example.org;lr>"])):
        net.dial(f"urn:service:sos.{service}", CHARGING)
        invite = hop.expect("INVITE")
        assert (invite.uri, invite.all("Route")) == (uri, [f"<{hop.uri};lr>", *beyond])
        assert invite["P-Charging-Vector"] == "icid-value=1;access-network-charging-info;orig-ioi=ims.example.net"
        assert invite["P-Charging-Function-Addresses"] == "ccf=192.0.2.1"


def test_the_psap_is_chosen_by_service_and_location(centre):
    net = centre()
    cell = {"P-Access-Network-Info": "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=26201a0b10c2d3e4"}
    for service, psap in (("sos.fire", net.north), ("sos.police", net.default)):
        net.dial(f"urn:service:{service}", cell)
        psap.answer(psap.expect("INVITE"), 100)
    for shape, psap in ((POINT.format("53.5 10"), net.north), (POINT.format("48.1 11.5"), net.default),
                        (CIRCLE.format(2000), net.north), (CIRCLE.format(500), net.default),
                        (CIVIC.format("Hamburg"), net.north), (CIVIC.format("Bayern"), net.default),
                        (POINT.format("north of here"), net.default), ("<unclosed>", net.default)):
        body = f"--b\r\nContent-Type: application/sdp\r\n\r\n{SDP}\r\n" \
               "--b\r\nContent-Type: application/pidf+xml\r\n\r\n" \
               f"<presence><gp:location-info>{shape}</gp:location-info></presence>\r\n--b--\r\n"
        net.dial(headers={"Content-Type": "multipart/mixed;boundary=b"}, body=body)
        invite = psap.expect("INVITE")
        psap.answer(invite, 100)
        assert invite.body == body
    events = net.gate.status()["ecscf"]["events"]
    assert (events["located"], events["location_unreadable"]) == (3, 2)


def test_a_psap_that_fails_is_followed_by_the_default_and_then_a_480(centre):
    net = centre()
    net.dial("urn:service:sos.marine")
    for hop in (net.bgcf, net.default):
        hop.answer(hop.expect("INVITE"), 503)
    net.pcscf.expect(480)


def test_the_lrf_names_the_psap_and_a_reference_number(centre):
    net = centre(with_lrf=True)
    for contact, hop in ((net.north.uri, net.north), ("tel:+15555550122", net.bgcf),
                         ("sip:psap.example.org", net.ibcf)):
        net.dial(headers={"P-Asserted-Identity": "<sip:alice@example.net>, <tel:+15555550100>"})
        net.lrf.answer(net.lrf.expect("INVITE"), 302,
                       {"Contact": f"<{contact}?P-Asserted-Identity=%3Ctel:%2B15555550177%3E>"})
        net.lrf.expect("ACK")
        invite = hop.expect("INVITE")
        hop.answer(invite, 100)
        assert invite.all("P-Asserted-Identity") == ["<tel:+15555550177>", "<sip:alice@example.net>"]


def test_the_operator_releases_a_call(centre):
    net = centre()
    sent, invite, response, caller = net.connect()
    caller.request("INFO", {"CSeq": "7 INFO"})
    net.default.expect("INFO")
    assert [(each["call_id"], each["state"]) for each in json.loads(net.gate.command("calls", "--json"))["calls"]] \
        == [(sent["Call-ID"], "answered")]
    net.gate.command("release", sent["Call-ID"])
    bye = net.default.expect("BYE")
    assert (f"<{bye.uri}>", bye["Route"], bye["CSeq"]) == (net.default.contact(), "<sip:near;lr>, <sip:far;lr>",
                                                           "8 BYE")
    assert (bye["From"], bye["To"]) == (response["From"], response["To"])
    bye = net.pcscf.expect("BYE")
    assert (f"<{bye.uri}>", bye["Route"], bye["To"]) == (sent["Contact"], "<sip:pcscf.example.net;lr>", sent["From"])
    assert net.host.attempt(SOSGATE, "release", "--control", net.gate.control, sent["Call-ID"]).returncode == 1


@pytest.mark.parametrize("headers, asked, settled", [
    ({"Supported": "timer"}, "600", "600;refresher=uac"),
    ({}, "600", ""),
    ({"Supported": "timer", "x": "1800;refresher=uac", "Min-SE": "900"}, "900;refresher=uac", "900;refresher=uac"),
    ({"Supported": "timer", "Session-Expires": "120"}, "120", "120;refresher=uac"),
])
def test_it_asks_for_a_session_timer(centre, headers, asked, settled):
    _, invite, response, _ = centre('session-expires="600"').connect(headers)
    assert (invite["Session-Expires"], response["Session-Expires"], response["Require"]) == (asked, settled,
                                                                                             "timer" * bool(settled))


class Regions:
    """PSAPs for a country's police, the country, a state and a town, and a default one."""

    def __init__(self, stack, folder):
        self.host, self.port = Host(stack, folder, "here", isolated=False), free_port()
        self.pcscf, *self.psaps = (Agent(stack) for _ in range(6))
        town = {"type": "Polygon", "coordinates": [[[9, 53], [11, 53], [11, 54], [9, 54], [9, 53]]]}
        (folder / "a.json").write_text(json.dumps({"features": [
            {"properties": {"name": "country", "country": "DE"}}, {"properties": {"name": "state", "A1": "HH"}},
            {"properties": {"name": "town", "A1": "HH", "A3": "Altona"}, "geometry": town}]}))
        conditions = ['area="country" service="sos.police"', 'area="state"', 'area="town"', 'area="country"', ""]
        listed = "".join(f'<psap uri="{psap.uri}" {each}/>' for psap, each in zip(self.psaps, conditions))
        self.gate = Sosgate(self.host, f"""<sosgate version="1">
          <ecscf listen="127.0.0.1:{self.port}" areas="a.json" probe-ms="0" {PATIENT}>{listed}</ecscf></sosgate>""")


@pytest.mark.parametrize("service, position, order", [
    ("sos", "", [1, 2, 3, 4]), ("sos.police", "", [0, 1, 2, 3, 4]),
    ("sos", POINT.format("53.5 10"), [2, 1, 3, 4]), ("sos.police", POINT.format("53.5 10"), [0, 2, 1, 3, 4])])
def test_the_wider_areas_of_an_address_keep_their_psaps(lab, service, position, order):
    net = lab(Regions)
    address = CIVIC.format("HH").replace("<ca:A1>", "<ca:A3>Altona</ca:A3><ca:A1>")
    net.pcscf.request(net.port, f"urn:service:{service}", headers={"Content-Type": "application/pidf+xml"},
                      body=f"<presence><gp:location-info>{position}{address}</gp:location-info></presence>")
    for n in order:
        net.psaps[n].answer(net.psaps[n].expect("INVITE"), 503)
    net.pcscf.expect(480)

import json

import pytest
from proxy_lab import PATIENT
from sip_agent import Agent

from tools.lab.hosts import Host, free_port
from tools.lab.peers import Sosgate

MUNICH, HAMBURG = "<Point><pos>48.1 11.6</pos></Point>", "<Point><pos>53.6 10</pos></Point>"
ADDRESS = "<civicAddress><country>DE</country><PC>{}</PC></civicAddress>"


def feature(name, south, north):
    ring = [[6, south], [15, south], [15, north], [6, north], [6, south]]
    return {"type": "Feature", "properties": {"NAME": name, "Country": "DE"},
            "geometry": {"type": "Polygon", "coordinates": [ring]}}


class Region:
    """An E-CSCF whose northern PSAP takes only fires."""

    def __init__(self, stack, folder, tcp):
        self.port, self.pcscf = free_port(), Agent(stack, tcp=tcp)
        self.north, self.south, self.town, self.default = (Agent(stack) for _ in range(4))
        town = {"type": "Feature", "properties": {"name": "town", "PC": 20095}, "geometry": None}
        areas = folder / "areas.geojson"
        areas.write_text(json.dumps({"features": [feature("north", 52, 55), feature("south", 47, 52), town]}))
        self.gate = Sosgate(Host(stack, folder, "here", isolated=False), f"""<sosgate version="1">
          <lists><everywhere><number digits="112"/></everywhere></lists>
          <ecscf listen="127.0.0.1:{self.port}" areas="{areas}" {PATIENT}>
            <psap uri="{self.town.uri}" area="town"/>
            <psap uri="{self.north.uri}" area="north" service="sos.fire"/>
            <psap uri="{self.south.uri}" area="south"/>
            <psap uri="{self.default.uri}"/>
          </ecscf></sosgate>""")

    def call(self, psap, service, *locations):
        """Geolocation names the last of `locations`."""
        body = "".join(f"--b\r\nContent-Type: application/pidf+xml\r\nContent-ID: <{n}@ue>\r\n\r\n"
                       f"<presence><device>{each}</device></presence>\r\n"
                       for n, each in enumerate(locations, 1)) + "--b--\r\n"
        self.pcscf.request(self.port, f"urn:service:{service}", body=body, headers={
            "Content-Type": 'multipart/mixed; boundary="b"', "Geolocation": f"<cid:{len(locations)}%40ue>"})
        invite = psap.expect("INVITE")
        psap.answer(invite, 100)
        assert invite.body == body


@pytest.mark.parametrize("tcp", [False, True], ids=["udp", "tcp"])
def test_a_call_reaches_the_psap_for_its_location(lab, tcp):
    net = lab(Region, tcp)
    net.call(net.south, "sos.fire", HAMBURG, MUNICH + ADDRESS.format(80331))
    net.call(net.south, "sos.fire", MUNICH, "<Point/>")
    net.call(net.north, "sos.fire", HAMBURG + ADDRESS.format(20095))
    net.call(net.town, "sos.police", HAMBURG + ADDRESS.format(20095))
    net.call(net.default, "sos.police", HAMBURG + ADDRESS.format(22767))
    net.call(net.default, "sos.fire", "<Point/>")
    events = net.gate.status()["ecscf"]["events"]
    assert (events["located"], events["location_unreadable"]) == (5, 1)


@pytest.mark.parametrize("country, warned", [("Germany", True), ("DEU", True), ("de", False)])
def test_check_warns_of_a_country_that_no_address_has(sosgate, tmp_path, country, warned):
    (tmp_path / "a.json").write_text(
        '{"type": "Feature", "geometry": null, "properties": {"name": "a", "A1": "BY", "COUNTRY": "%s"}}' % country)
    (tmp_path / "c.xml").write_text("""<sosgate version="1"><ecscf listen="127.0.0.1:5060" areas="a.json">
      <psap uri="sip:127.0.0.1:1" area="a"/><psap uri="sip:127.0.0.1:2"/></ecscf></sosgate>""")
    assert ("c.xml:2: warning: the `country`" in sosgate("check", "--config", tmp_path / "c.xml").stderr) == warned

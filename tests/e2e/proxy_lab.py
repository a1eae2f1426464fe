"""The proxy and the E-CSCF on loopback, each among its peers."""
import pytest
from sip_agent import Agent, DialogEnd

from tools.lab.hosts import Host, free_port
from tools.lab.peers import ROOT, SOSGATE, Sosgate

both_transports = pytest.mark.parametrize("tcp", [False, True], ids=["udp", "tcp"])
LISTS = """<lists><home mcc="262" mnc="01"><number digits="112"/><number digits="110" service="sos.police"/></home>
</lists>"""
# Longer than any `expect`. A pause of the machine trips no failover, and no timer stands in for a prompt reaction.
PATIENT = 'failover-ms="30000"'


def patient(options):
    return options if "failover-ms" in options else f"{options} {PATIENT}"


class Network:
    """A phone, the proxy, its next hop, and two E-CSCFs."""

    def __init__(self, stack, folder, options='probe-ms="0"', sections="", address="127.0.0.1", tcp=False,
                 core_tcp=False):
        self.host, self.port = Host(stack, folder, "here", isolated=False), free_port()
        self.phone = Agent(stack, address, tcp)
        self.core, self.first, self.second = (Agent(stack, tcp=core_tcp) for _ in range(3))
        self.config = f"""<sosgate version="1"><pcscf uri="sip:pcscf.example.net" tag-secret="s"/>{LISTS}{sections}
          <proxy listen="127.0.0.1:{self.port} [::1]:{self.port}" next-hop="{self.core.uri}" {patient(options)}>
            <route uri="{self.second.uri}" priority="2"/><route uri="{self.first.uri}" priority="1"/>
          </proxy></sosgate>"""
        self.gate = Sosgate(self.host, self.config)

    def dial(self, uri="tel:112", **options):
        return self.phone.request(self.port, uri, **options)

    def register(self, contact=None, headers=None, granted=None, user="alice"):
        contact = contact or self.phone.contact()
        self.dial("sip:example.net", method="REGISTER",
                  headers={"To": f"<sip:{user}@example.net>", "Contact": contact, **(headers or {})})
        request = self.core.expect("REGISTER")
        self.core.answer(request, 200, {
            "Contact": f"{contact};expires=600", "Path": request["Path"],
            "P-Associated-URI": f"<sip:{user}@example.net>, <tel:+15555550100>, "
                                "<sip:work@example.net>, <tel:+15555550101>", **(granted or {})})
        self.phone.expect(200)
        return request["Path"]

    def connect(self, callee, uri="tel:112"):
        invite = self.dial(uri)
        sent = callee.answer(callee.expect("INVITE"), 200)
        caller = DialogEnd(self.phone, self.port, self.phone.expect(200), callee.contact(), True)
        caller.request("ACK")
        callee.expect("ACK")
        return caller, DialogEnd(callee, self.port, sent, invite["Contact"], False)

    def probe(self, port, *options):
        return self.host.start(SOSGATE, "probe", "--to", f"127.0.0.1:{port}", "--dial", "112", *options)

    def proxy(self):
        return self.gate.status()["proxy"]

    def catch_up(self):
        """Returns once the proxy has seen what has happened to its sockets. It gives a status between two polls."""
        for _ in range(2):
            self.proxy()


class Centre:
    """A P-CSCF, the E-CSCF, and all that lies beyond it."""

    def __init__(self, stack, folder, options="", with_lrf=False):
        self.host, self.port = Host(stack, folder, "here", isolated=False), free_port()
        self.pcscf, self.north, self.default, self.bgcf, self.ibcf, self.lrf = (Agent(stack) for _ in range(6))
        lrf = f'lrf="{self.lrf.uri}" lrf-timeout-ms="30000"' * with_lrf
        self.gate = Sosgate(self.host, f"""<sosgate version="1">
          <lists><everywhere><number digits="112"/></everywhere></lists>
          <ecscf listen="127.0.0.1:{self.port}" ioi="ims.example.net" areas="{ROOT}/config/areas.geojson"
                 bgcf="{self.bgcf.uri}" ibcf="{self.ibcf.uri}" {lrf} {patient(options)}>
            <psap uri="tel:+15555550111" service="sos.marine"/>
            <psap uri="sip:psap.example.org" service="sos.mountain" ibcf="true"/>
            <psap uri="{self.north.uri}" area="north"/>
            <psap uri="{self.north.uri}" cell="26201A0B1" service="sos.fire"/>
            <psap uri="{self.default.uri}"/>
          </ecscf></sosgate>""")

    def dial(self, uri="urn:service:sos", headers=None, **options):
        return self.pcscf.request(self.port, uri,
                                  headers={"Route": f"<sip:127.0.0.1:{self.port};lr>", **(headers or {})}, **options)

    def connect(self, headers=None, answer_headers=None):
        sent = self.dial(headers={"Record-Route": "<sip:pcscf.example.net;lr>", **(headers or {})})
        invite = self.default.expect("INVITE")
        self.default.answer(invite, 200,
                            {"Record-Route": ["<sip:far;lr>", "<sip:near;lr>", *invite.all("Record-Route")],
                             **(answer_headers or {})})
        response = self.pcscf.expect(200)
        caller = DialogEnd(self.pcscf, self.port, response, self.default.contact(), True)
        caller.headers["Route"].pop(0)
        return sent, invite, response, caller


def exchange(sender, receiver, method, headers=None):
    sender.request(method, headers)
    request = receiver.agent.expect(method)
    receiver.agent.answer(request, 200)
    sender.agent.expect(200)
    return request


class Chain(Network):
    """A phone, the proxy, the E-CSCF in the same process, and PSAPs that are tried in their order."""

    def __init__(self, stack, folder, psaps=2, options="", tcp=False, of_proxy="", sections=""):
        self.host, self.port, self.inner = Host(stack, folder, "here", isolated=False), free_port(), free_port()
        self.phone, self.core, *self.psaps = (Agent(stack, tcp=tcp) for _ in range(2 + psaps))
        listed = "".join(f'<psap uri="{each.uri}"/>' for each in self.psaps)
        self.gate = Sosgate(self.host, f"""<sosgate version="1">{LISTS}{sections}
          <proxy listen="127.0.0.1:{self.port}" next-hop="{self.core.uri}" {patient(of_proxy)}>
            <route uri="sip:127.0.0.1:{self.inner}{";transport=tcp" * tcp}"/></proxy>
          <ecscf listen="127.0.0.1:{self.inner}" {patient(options)}>{listed}</ecscf></sosgate>""")

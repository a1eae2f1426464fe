"""The proxy before Kamailio's I-CSCF. The test plays the HSS and the S-CSCF."""
import socket
import struct
from pathlib import Path

from proxy_lab import LISTS, PATIENT, both_transports
from sip_agent import Agent

from tools.lab.hosts import Host, free_port
from tools.lab.peers import Sosgate, start_kamailio

CAPABILITIES, USER_AUTHORIZATION = 257, 300
SESSION_ID, RESULT_CODE, ORIGIN_HOST, ORIGIN_REALM, APPLICATION = 263, 268, 264, 296, 260
VISITED_NETWORK, SERVER_NAME = 600, 602
VENDOR_3GPP, CX = 10415, 16777216


def avp(code, value, vendor=False):
    value = struct.pack("!I", value) if isinstance(value, int) else value
    value = struct.pack("!I", VENDOR_3GPP) * vendor + value
    return struct.pack("!II", code, (0xc0 if vendor else 0x40) << 24 | 8 + len(value)) + value + bytes(-len(value) % 4)


class Hss:
    """As much of Diameter (RFC 6733) and Cx (TS 29.229) as one registration takes."""

    def __init__(self, stack):
        self.stack, self.port = stack, free_port()
        self.server = stack.enter_context(socket.create_server(("127.0.0.1", self.port)))
        self.server.settimeout(60)

    def greet(self):
        self.peer = self.stack.enter_context(self.server.accept()[0])
        self.peer.settimeout(20)
        self.answer(CAPABILITIES, avp(APPLICATION, avp(266, VENDOR_3GPP) + avp(258, CX)))

    def answer(self, command, more):
        """Returns the request's values by their codes."""
        head = self.peer.recv(20, socket.MSG_WAITALL)
        rest, values = self.peer.recv(int.from_bytes(head[1:4]) - 20, socket.MSG_WAITALL), {}
        assert int.from_bytes(head[5:8]) == command
        while rest:
            length = int.from_bytes(rest[5:8])
            values[int.from_bytes(rest[:4])] = rest[12 if rest[4] & 0x80 else 8:length]
            rest = rest[length + -length % 4:]
        body = b"".join([avp(SESSION_ID, values[SESSION_ID]) if SESSION_ID in values else b"", avp(RESULT_CODE, 2001),
                         avp(ORIGIN_HOST, b"localhost"), avp(ORIGIN_REALM, b"example.net"), more])
        self.peer.sendall(struct.pack("!IB", 1 << 24 | 20 + len(body), head[4] & 0x40) + head[5:] + body)
        return values


class Core:
    def __init__(self, stack, folder, tcp):
        host, self.port, self.icscf = Host(stack, folder, "here", isolated=False), free_port(), free_port()
        self.phone, self.scscf, self.hss = Agent(stack, tcp=tcp), Agent(stack), Hss(stack)
        (folder / "tables").mkdir()
        for name, text in (("nds_trusted_domains", "trusted_domain(str)\nexample.net\n"),
                           ("s_cscf", "id(int) s_cscf_uri(str)\n1:unused\n"),
                           ("s_cscf_capabilities", "id_s_cscf(int) capability(int)\n1:0\n")):
            (folder / "tables" / name).write_text(text)
        (folder / "diameter.xml").write_text(f"""<DiameterPeer FQDN="icscf.example.net" Realm="example.net"
          Vendor_Id="{VENDOR_3GPP}" Product_Name="I-CSCF" Tc="30" Workers="1" QueueLength="8" TransactionTimeout="20">
          <Peer FQDN="localhost" Realm="example.net" port="{self.hss.port}"/><Auth id="{CX}" vendor="{VENDOR_3GPP}"/>
          </DiameterPeer>""")
        kamailio = start_kamailio(
            host, Path(__file__).parent / "data/icscf.cfg", self.icscf, "-l", f"127.0.0.1:{self.icscf}", "-ddd",
            "-A", f'DIAMETER="{folder}/diameter.xml"', "-A", f'TABLES="text://{folder}/tables"', tcp=True)
        self.hss.greet()
        kamailio.wait_for_text("Peer localhost:%d connected" % self.hss.port)
        self.gate = Sosgate(host, f"""<sosgate version="1">{LISTS}
          <proxy listen="127.0.0.1:{self.port}" next-hop="sip:127.0.0.1:{self.icscf}{";transport=tcp" * tcp}"
                 visited-network="visited.example.net" {PATIENT}/></sosgate>""")

    def register(self, port):
        self.phone.request(port, "sip:example.net", "REGISTER", {"To": "<sip:alice@example.net>", "Supported": "path"})


@both_transports
def test_a_phone_registers_through_the_icscf(lab, tcp):
    net = lab(Core, tcp)
    net.register(net.icscf)
    net.phone.expect(400)  # without what the proxy adds
    net.phone.drop_connections()

    net.register(net.port)
    asked = net.hss.answer(USER_AUTHORIZATION, avp(SERVER_NAME, net.scscf.uri.encode(), vendor=True))
    assert asked[VISITED_NETWORK] == b"visited.example.net"
    request = net.scscf.expect("REGISTER")
    assert (request["Require"], request["P-Charging-Vector"][:11]) == ("path", "icid-value=")
    net.scscf.answer(request, 200, {"Contact": f"{net.phone.contact()};expires=600", "Path": request["Path"]})
    assert f"@127.0.0.1:{net.port};" in net.phone.expect(200)["Path"]

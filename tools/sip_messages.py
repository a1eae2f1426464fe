"""SIP messages and their frames, for the sample capture and the tests."""
import hmac
import logging
import struct
from dataclasses import dataclass
from typing import Any

logging.getLogger("scapy.runtime").setLevel(logging.ERROR)

from scapy.layers.inet import IP, TCP, UDP, fragment  # noqa: E402
from scapy.layers.inet6 import IPv6, IPv6ExtHdrFragment, fragment6  # noqa: E402
from scapy.layers.l2 import Ether  # noqa: E402

PCSCF = {4: "198.51.100.1", 6: "2001:db8::1"}
PCSCF_MAC = "02:00:00:00:00:01"
PROTECTED_PORT = 6100
SEGMENT_SIZE = 1200
DOMAIN = "ims.example.net"
PHRASES = {180: "Ringing", 200: "OK", 404: "Not Found", 480: "Temporarily Unavailable"}
SDP = "v=0\r\no=- 1 1 IN IP4 198.18.0.1\r\ns=-\r\nc=IN IP4 198.18.0.1\r\nt=0 0\r\n" \
      "m=audio 50010 RTP/AVP 104\r\na=rtpmap:104 AMR-WB/16000\r\n"


def lte_cell(plmn: str) -> str:
    return f"3GPP-E-UTRAN-FDD;utran-cell-id-3gpp={plmn}00a10b2c3d4"


def message(start_line: str, headers: list[str], body: str = "") -> bytes:
    lines = [start_line, *headers, f"Content-Length: {len(body)}", "", body]
    return "\r\n".join(lines).encode()


def response_to(request: bytes, status: int) -> bytes:
    lines = request.decode().partition("\r\n\r\n")[0].split("\r\n")
    return message(f"SIP/2.0 {status} {PHRASES.get(status, 'Other')}",
                   [line + ";tag=core" * (line.startswith("To:") and ";tag=" not in line) for line in lines
                    if line.startswith(("Via:", "From:", "To:", "Call-ID:", "CSeq:"))])


@dataclass
class Phone:
    number: str
    address: str
    pani: str = lte_cell("26201")
    port: int = 5060
    calls: int = 0
    transport: str = "UDP"

    @property
    def version(self) -> int:
        return 6 if ":" in self.address else 4

    @property
    def place(self) -> str:
        return f"[{self.address}]:{self.port}" if self.version == 6 else f"{self.address}:{self.port}"

    def transaction(self, method: str, to: str) -> list[str]:
        name = f"{self.number[-4:]}-{self.calls}"
        return [f"Via: SIP/2.0/{self.transport} {self.place};branch=z9hG4bK{name};rport",
                f"From: <sip:{self.number}@{DOMAIN}>;tag={name}", f"To: {to}",
                f"Call-ID: {name}@{DOMAIN}", f"CSeq: 1 {method}"]

    def invite(self, uri: str, padding: int = 0) -> bytes:
        self.calls += 1
        return message(f"INVITE {uri} SIP/2.0", [
            *self.transaction("INVITE", f"<{uri}>"), "Max-Forwards: 70",
            f"Contact: <sip:{self.number}@{self.place}>",
            *([f"X-Padding: {'p' * padding}"] if padding else []),
            f"P-Access-Network-Info: {self.pani}", "Content-Type: application/sdp"], SDP)

    def register(self, sos: bool = False, expires: int = 3600) -> tuple[bytes, bytes]:
        """A REGISTER and its 200."""
        self.calls += 1
        headers = self.transaction("REGISTER", f"<sip:{self.number}@{DOMAIN}>")
        headers.append(f"Contact: <sip:{self.number}@{self.place}{';sos' * sos}>;expires={expires}")
        granted = [f"Path: <sip:term@pcscf.{DOMAIN};lr>",
                   f"P-Associated-URI: <sip:{self.number}@{DOMAIN}>, <tel:{self.number}>"]
        return (message(f"REGISTER sip:{DOMAIN} SIP/2.0", [*headers, "Max-Forwards: 70"]),
                message("SIP/2.0 200 OK", headers + granted))

    def frames(self, payload: bytes, from_core: bool = False) -> list[Any]:
        """Ethernet frames, in fragments above an MTU of 1,500."""
        ends = [("02:00:00:00:01:" + self.number[-2:], self.address, self.port),
                (PCSCF_MAC, PCSCF[self.version], 5060)]
        source, target = reversed(ends) if from_core else ends
        udp = UDP(sport=source[2], dport=target[2]) / payload
        if self.version == 4:
            packets = fragment(IP(src=source[1], dst=target[1], id=self.calls) / udp, 1480)
        elif len(udp) <= 1460:
            packets = [IPv6(src=source[1], dst=target[1]) / udp]
        else:
            ip = IPv6(src=source[1], dst=target[1]) / IPv6ExtHdrFragment(id=self.calls)
            packets = fragment6(ip / udp, 1500)
        return [Ether(src=source[0], dst=target[0]) / packet for packet in packets]

    def handset_frames(self, payload: bytes, from_core: bool = False) -> list[Any]:
        """As a VoLTE handset sends it, seen on the way from its cell: TCP, in null ESP, in GTP-U. IPv4 only."""
        ends = [(self.address, self.port), (PCSCF[4], PROTECTED_PORT)]
        source, target = reversed(ends) if from_core else ends
        frames = []
        for number, at in enumerate(range(0, len(payload), SEGMENT_SIZE), 1):
            ip = IP(src=source[0], dst=target[0])
            segment = TCP(sport=source[1], dport=target[1], seq=1000 + at, ack=1, flags="A")
            clear = bytes(ip / segment / payload[at:at + SEGMENT_SIZE])[20:]
            padding = bytes(range(1, -(len(clear) + 2) % 4 + 1))
            esp = struct.pack("!II", 4097, number) + clear + padding + bytes([len(padding), 6])
            ip.proto = 50
            inner = bytes(ip / (esp + hmac.digest(b"for the sample only", esp, "sha1")[:12]))
            frames.append(Ether(src="02:00:00:00:02:01", dst=PCSCF_MAC) / IP(src="203.0.113.1", dst="203.0.113.2")
                          / UDP(sport=2152, dport=2152) / (struct.pack("!BBHI", 0x30, 255, len(inner), 1) + inner))
        return frames

"""`replay` never says "no emergency" in silence."""
import json
import os
import pty
import random
import struct
import subprocess
import time
from contextlib import suppress

import pytest
from scapy.layers.inet import ICMP, IP, TCP, UDP, fragment
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Ether
from scapy.utils import wrpcap

from tools.lab.peers import ROOT, SOSGATE
from tools.sip_messages import PCSCF, Phone

CONFIG = ROOT / "config/home-routed-roaming.xml"
PHONE = Phone("+491713920001", "198.18.0.1")
INVITE = PHONE.invite("tel:112")
CALL = bytes(PHONE.frames(INVITE)[0])
ORDINARY = PHONE.frames(PHONE.invite("tel:5550100"))
LONG = {version: phone.frames(phone.invite("tel:112", padding=1900))
        for version, phone in ((4, PHONE), (6, Phone("+491713920002", "2001:db8::10")))}
LINK = Ether(src="02:00:00:00:01:01", dst="02:00:00:00:00:01")
NOISE = bytes(range(40, 200))


def to(address=PCSCF[4], **fields):
    return LINK / IP(src=PHONE.address, dst=address, **fields)


def in_gtp(packet):
    inner = bytes(packet)[14:]
    return to("203.0.113.2") / UDP(sport=2152, dport=2152) / (struct.pack("!BBHI", 0x30, 255, len(inner), 1) + inner)


def in_null_esp(address, clear, protocol):
    return to(address, proto=50) / (struct.pack("!II", 4097, 1) + clear + bytes([0, protocol]) + b"x" * 12)


CASES = {
    "another port": ([to() / UDP(sport=5060, dport=5080) / INVITE], "not_guarded", "198.51.100.1:5080), of which 1"),
    "another address": ([to("192.0.2.9") / TCP(dport=5060, flags="A") / INVITE], "not_guarded", "192.0.2.9:5060"),
    "another port in a tunnel": ([in_gtp(to() / UDP(dport=6060) / INVITE)], "not_guarded", ":6060"),
    "the wrong end guarded": (PHONE.frames(INVITE, from_core=True), "from_guard", "to 198.18.0.1:5060"),
    "ESP": ([to(proto=50) / NOISE], "encrypted_esp", "behind the P-CSCF"),
    "ESP to a gateway": ([to("192.0.2.9") / UDP(sport=4500, dport=4500) / NOISE], "encrypted_esp", "1 packet"),
    "ESP in fragments": (fragment(to(proto=50) / random.Random(1).randbytes(2000)), "encrypted_esp", "1 packet"),
    "null ESP in fragments": (fragment(in_null_esp("192.0.2.9", bytes(UDP(dport=6100) / INVITE / (b"x" * 1500)), 17)),
                              "not_guarded", "in ESP to 192.0.2.9"),
    "null ESP to a gateway": ([in_null_esp("192.0.2.9", CALL[14:], 4)], "unknown_tunnel", "a gateway"),
    "SIP amid TCP": ([to("192.0.2.9") / TCP(dport=7000, flags="A") / (b"PROXY TCP4\r\n" + INVITE)],
                     "not_guarded", "192.0.2.9:7000"),
    "TLS": ([to() / TCP(sport=40000, dport=5061, flags="A") / (b"\x17\x03\x03" + NOISE)], "tls", "port 5061"),
    "MPLS": ([CALL[:12] + b"\x88\x47\0\1\1\xff" + CALL[14:]], "unknown_tunnel", "(MPLS)"),
    "Geneve": ([to("192.0.2.9") / UDP(sport=50000, dport=6081) / (bytes(8) + NOISE)], "unknown_tunnel", "(Geneve)"),
    "a nameless tunnel": ([to("192.0.2.9") / UDP(dport=7777) / CALL], "unknown_tunnel", "(UDP port 7777)"),
    "SCTP": ([to(proto=132) / (bytes(28) + INVITE)], "unknown_tunnel", "(SCTP)"),
    "a first fragment": (LONG[4][:1], "first_fragments", "1 looks like an emergency; a capture filter"),
    "a first fragment of IPv6": (LONG[6][:1], "first_fragments", "`port 5060`"),
    "a first fragment in a tunnel": ([in_gtp(LONG[4][0])], "first_fragments", "1 datagram"),
    "SigComp": ([to() / UDP(dport=5060) / (b"\xf8" + NOISE)], "not_inspected", "not_sip 1"),
}


@pytest.fixture
def replay(sosgate, tmp_path):
    def run(frames, *options, config=CONFIG):
        wrpcap(str(tmp_path / "in.pcap"), [bytes(frame) for frame in frames], linktype=1)
        return sosgate("replay", "--config", config, *options, tmp_path / "in.pcap")
    return run


@pytest.mark.parametrize("name", CASES)
def test_it_says_what_it_could_not_look_into(replay, name):
    frames, kind, words = CASES[name]
    result = replay([*ORDINARY, *frames], "--json")
    first, *others = json.loads(result.stdout)["unread"]
    assert (first["kind"], first["packets"]) == (kind, 1) and words in first["text"]
    assert first["text"] in result.stderr and {each["kind"] for each in others} <= {"not_inspected"}


PLAIN = PHONE.invite("tel:5550100")
UNGUARDED = ROOT / "config/world.xml"
UNJUDGED = {
    "UDP": (UNGUARDED, [to() / UDP(sport=5060, dport=5080) / PLAIN], "not_guarded", "198.51.100.1:5080"),
    "TCP over IPv6": (UNGUARDED, [LINK / IPv6(src="2001:db8::9", dst=PCSCF[6]) / TCP(sport=5060, dport=5080, flags="A")
                                  / PLAIN], "not_guarded", "[2001:db8::1]:5080"),
    "fragments": (UNGUARDED, fragment(to() / UDP(sport=5060, dport=5080) / PHONE.invite("tel:1", padding=1900)),
                  "not_guarded", ":5080"),
    "amid TCP": (UNGUARDED, [to() / TCP(sport=5060, dport=5080, flags="A") / (b"a=x\n" + INVITE.replace(b"\r", b""))],
                 "not_guarded", ":5080), of which 1"),
    "behind a response": (CONFIG, [to() / TCP(dport=5080, flags="A") / (PHONE.register()[1] + PLAIN)],
                          "not_guarded", ":5080"),
    "beside guarded traffic": (UNGUARDED, [*ORDINARY, to("192.0.2.9") / UDP(sport=5060, dport=5080) / PLAIN,
                                           LINK / IP(src=PCSCF[4], dst=PHONE.address) / UDP(sport=5060, dport=7000)
                                           / PLAIN], "not_guarded", "(to 192.0.2.9:5080)"),
    "on one host": (CONFIG, [LINK / IP(src=PCSCF[4], dst=PCSCF[4]) / UDP(sport=5060, dport=5080) / PLAIN],
                    "not_guarded", "198.51.100.1:5080"),
    "from the guard": (CONFIG, PHONE.frames(PLAIN, from_core=True), "from_guard", "198.18.0.1:5060"),
}


@pytest.mark.parametrize("name", UNJUDGED)
def test_it_names_where_requests_went_unjudged(replay, name):
    config, frames, kind, words = UNJUDGED[name]
    first, *others = json.loads(replay(frames, "--json", config=config).stdout)["unread"]
    assert (first["kind"], first["packets"]) == (kind, 1) and words in first["text"]
    assert {each["kind"] for each in others} <= {"not_inspected"}


def test_no_emergency_is_said_plainly_only_if_all_was_read(replay):
    harmless = [*ORDINARY, *reversed(PHONE.frames(PHONE.invite("tel:5550100", padding=1900))),
                to() / ICMP(type=3) / CALL[14:], to("192.0.2.9") / UDP(dport=37008) / NOISE,
                to("192.0.2.9") / UDP(sport=4500, dport=4500) / b"\xff",
                to("192.0.2.9") / TCP(dport=443, flags="A") / (b"\x17\x03\x03" + NOISE),
                *PHONE.frames(PHONE.register()[0], from_core=True), to() / TCP(dport=22, flags="A") / NOISE,
                to() / UDP(dport=5060) / (bytes.fromhex("000100002112a442") + bytes(12)),
                to("192.0.2.9") / UDP(sport=50000, dport=8472) / (b"\x80" + NOISE),
                *PHONE.frames(PHONE.invite("sip:+491713920001@198.18.0.1"), from_core=True)]
    result = replay(harmless, "--all")
    assert "No emergency request was found.\n" in result.stdout and result.stderr == ""
    result = replay(harmless[3:5])
    assert "in what could be read" in result.stdout and "no SIP request at all" in result.stderr


def test_one_emergency_that_is_found_does_not_hide_the_unread(replay):
    result = replay([CALL, *CASES["ESP"][0], *LONG[4], LONG[6][0]], "--json")
    assert [each["kind"] for each in json.loads(result.stdout)["unread"]] == ["encrypted_esp", "first_fragments"]


def packets(first, count):
    """Emergency-pool frames, each from an address of its own."""
    start = bytes(to(id=1) / UDP(sport=5060, dport=5080) / b"OPTIONS sip:a SIP/2.0\r\n\r\n")
    return b"".join(struct.pack("<4I", n // 1000, n % 1000 * 1000, len(start), len(start))
                    + start[:26] + struct.pack("!I", 10 << 24 | n) + start[30:36] + struct.pack("!H", 6000 + n % 50000)
                    + start[38:] for n in range(first, first + count))


HEADER = struct.pack("<IHHqII", 0xa1b2c3d4, 2, 4, 0, 65535, 1)


@pytest.mark.skipif("SOSGATE" in os.environ, reason="a sanitized program keeps what it has freed")
def test_its_memory_does_not_grow_with_the_capture(tmp_path):
    (tmp_path / "c.xml").write_text(f'<sosgate version="1"><pcscf uri="sip:p"><guard address="{PCSCF[4]}"/></pcscf>'
                                    '<emergency-pool prefix="10.0.0.0/8"/></sosgate>')
    command = [SOSGATE, "replay", "--config", tmp_path / "c.xml", "--json", "-"]
    with (tmp_path / "out").open("w") as out, subprocess.Popen(command, stdin=subprocess.PIPE, stdout=out) as run:
        sizes = []
        for part in (HEADER + packets(0, 200_000), packets(200_000, 600_000)):
            run.stdin.write(part)
            sizes.append(int(open(f"/proc/{run.pid}/status").read().partition("VmHWM:")[2].split()[0]))
    assert json.loads((tmp_path / "out").read_text())["urgent_packets"] == list(range(1, 800_001))
    assert sizes[1] - sizes[0] < 1024


@pytest.mark.parametrize("on_terminal", [False, True])
def test_a_long_replay_shows_its_progress_on_a_terminal(on_terminal):
    ours, theirs = pty.openpty() if on_terminal else os.pipe()
    with subprocess.Popen([SOSGATE, "replay", "--config", CONFIG, "-"], stdin=subprocess.PIPE,
                          stdout=subprocess.DEVNULL, stderr=theirs) as run:
        os.close(theirs)
        run.stdin.write(HEADER + packets(0, 10_000))
        time.sleep(1.2)
        run.stdin.write(packets(10_000, 10_000))
    shown = b""
    with suppress(OSError), open(ours, "rb", buffering=0) as stream:
        while more := stream.read(4096):
            shown += more
    assert (b"\r\x1b[KReplaying: " in shown, b"packets\r\x1b[K-: warning" in shown) == (on_terminal, on_terminal)

"""`<streams answer="true"/>` with the kernel's TCP at both ends."""
import json
import socket
import subprocess

import pytest

from tools.lab.hosts import wait_for
from tools.lab.peers import read_capture, start_capture
from tools.lab.wire import PCSCF, REDIRECT, Wire

pytestmark = pytest.mark.root

ANSWER = '<streams answer="true"/>'
FAMILIES = {4: socket.AF_INET, 6: socket.AF_INET6}


def request(number, uri="tel:112", method="INVITE"):
    return (f"{method} {uri} SIP/2.0\r\nVia: SIP/2.0/TCP 198.51.100.10;branch=z9hG4bK{number}\r\n"
            f"From: <sip:{number}@example.net>;tag=1\r\nTo: <{uri}>\r\nCall-ID: {number}\r\nCSeq: 1 {method}\r\n"
            f"Contact: <sip:{number}@198.51.100.10>\r\nX-Padding: {'p' * 2000}\r\nContent-Length: 0\r\n\r\n").encode()


def listen(stack, wire, version=4):
    server = stack.enter_context(wire.core.new_socket(FAMILIES[version], socket.SOCK_STREAM))
    server.bind((PCSCF[version], 5060))
    server.listen(1000)
    server.settimeout(30)
    wire.phone.run("ping", "-c", 1, "-w", 20, PCSCF[version])
    return server


def connect(stack, wire, version=4, mss=None):
    phone = stack.enter_context(wire.phone.new_socket(FAMILIES[version], socket.SOCK_STREAM))
    if mss:
        phone.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, mss)
    phone.settimeout(60)
    phone.connect((PCSCF[version], 5060))
    return phone


def read_to_end(stream):
    """It raises an error at a reset."""
    return b"".join(iter(lambda: stream.recv(9000), b""))


def is_whole_380(text):
    return text.startswith(b"SIP/2.0 380") and text.endswith(b"</ims-3gpp>\r\n") and text.count(b"SIP/2.0 380") == 1


@pytest.mark.parametrize("version, workers", [(4, 1), (6, 2)])
def test_the_phone_gets_an_orderly_close_and_the_pcscf_a_reset(stack, tmp_path, sosgate, version, workers):
    wire = Wire(stack, tmp_path, REDIRECT + ANSWER, workers)
    server = listen(stack, wire, version)
    capture = start_capture(wire.phone, "phone0", tmp_path / "phone.pcapng")
    phone = connect(stack, wire, version)
    with server.accept()[0] as accepted:
        phone.sendall(b"\r\n\r\n")
        assert accepted.recv(4) == b"\r\n\r\n"
        accepted.sendall(b"\r\n")
        assert phone.recv(2) == b"\r\n"
        phone.sendall(request(1))
        assert is_whole_380(read_to_end(phone))
        with pytest.raises(ConnectionResetError):
            read_to_end(accepted)
    phone.sendall(request(1, method="ACK"))
    phone.shutdown(socket.SHUT_WR)
    wait_for(lambda: not wire.phone.run("ss", "-Htan"), "the connection's end")
    assert phone.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR) == 0

    def shown(display_filter):
        return read_capture(wire.phone, tmp_path / "phone.pcapng", display_filter, running=True)
    wait_for(lambda: len(shown("tcp.flags.fin == 1")) >= 2, "the capture")
    capture.stop()
    assert shown("sip.Status-Code == 380")
    assert not shown("tcp.flags.reset == 1 || tcp.checksum.status == 0 || ip.checksum.status == 0 || _ws.malformed")

    report = json.loads(sosgate("replay", "--json", "--config", wire.gate.config, tmp_path / "phone.pcapng").stdout)
    assert [(each["outcome"], each["carried"], "due" in each) for each in report["verdicts"]] == [("380", "tcp", False)]


def lose_a_twentieth(host, device):
    for hook, way in (("input", "iifname"), ("output", "oifname")):
        rules = f"""table inet loss {{ chain {hook} {{ type filter hook {hook} priority 0;
            {way} "{device}" meta l4proto tcp numgen random mod 20 == 0 drop; }}; }}"""
        subprocess.run([*host.prefix, "nft", "-f", "-"], input=rules, text=True, check=True)


def test_every_phone_reads_its_whole_response_in_spite_of_loss(stack, tmp_path):
    wire = Wire(stack, tmp_path, REDIRECT + ANSWER + '<reassembly timeout-ms="60000"/>', workers=2)
    listen(stack, wire)
    # Before the loss: after a lost SYN, the kernel may take a minute over its retransmissions.
    phones = [connect(stack, wire, mss=200 if number % 2 else None) for number in range(200)]
    lose_a_twentieth(wire.phone, "phone0")
    lose_a_twentieth(wire.core, "core0")
    for number, phone in enumerate(phones):
        phone.sendall(request(number))
    assert sum(is_whole_380(read_to_end(phone)) for phone in phones) == 200


def test_a_call_to_a_pcscf_that_only_accepts_is_rescued(stack, tmp_path):
    wire = Wire(stack, tmp_path, f'{ANSWER}<rescue/><calls file="{tmp_path}/calls.jsonl"/>')
    listen(stack, wire)
    phone = connect(stack, wire)
    phone.sendall(request(1))
    assert is_whole_380(read_to_end(phone))
    (line,) = wait_for(lambda: (tmp_path / "calls.jsonl").read_text().splitlines(), "the record")
    record = json.loads(line)
    assert (record["result"], record["rescue"], record["carried"]) == ("redirected", "sent", "tcp")

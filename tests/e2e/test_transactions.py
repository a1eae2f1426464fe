"""RFC 3261 sections 16 to 18, through the proxy."""
import os
import re
import signal
import socket
import struct
import time
from contextlib import contextmanager

import pytest
from proxy_lab import both_transports
from sip_agent import Agent, DialogEnd

ORDINARY = "tel:5550100"


def ring(net, hop, uri="tel:112"):
    sent = net.dial(uri)
    invite = hop.expect("INVITE")
    hop.answer(invite, 180)
    net.phone.expect(180)
    return sent, invite


def test_a_burst_on_one_connection_is_carried_whole(network):
    net = network(tcp=True, core_tcp=True)
    text = net.phone.request(net.phone.port, "tel:112", body="x" * 1500).text  # sent to itself, for its text
    net.phone.expect("INVITE")
    net.phone.drop_connections()
    net.phone.send("".join(text.replace("call-", f"call-{n}-") for n in range(200)).encode(), net.port)
    assert len({net.first.expect("INVITE")["Call-ID"] for _ in range(200)}) == 200


def test_a_message_that_is_too_long_costs_no_other_its_connection(network):
    net = network(tcp=True)
    net.dial(body="x" * 70000)
    net.phone.expect(513)
    net.connect(net.first)


@both_transports
@pytest.mark.parametrize("status", [487, 200])
def test_a_cancelled_emergency_call_is_ended_at_its_hop(network, tcp, status):
    net = network(tcp=tcp, core_tcp=tcp)
    sent, invite = ring(net, net.first)
    net.phone.follow(net.port, sent, "CANCEL")
    net.phone.expect(200)
    net.phone.follow(net.port, sent, "ACK", net.phone.expect(487)["To"])
    cancel = net.first.expect("CANCEL")
    assert (cancel["Via"], cancel["Route"]) == (invite.all("Via")[0], invite["Route"])
    net.first.answer(cancel, 200)
    final = net.first.answer(invite, status)
    assert net.first.expect("ACK")["To"] == final["To"]
    if status == 200:
        assert net.first.expect("BYE")["CSeq"] == "2 BYE"
    net.phone.expect_nothing()


@both_transports
@pytest.mark.parametrize("emergency", [True, False])
def test_each_2xx_of_a_fork_reaches_the_caller(network, tcp, emergency):
    net = network(tcp=tcp, core_tcp=tcp)
    hop = net.first if emergency else net.core
    _, invite = ring(net, hop, "tel:112" if emergency else ORDINARY)
    for tag in ("one", "two"):
        hop.answer(invite, 200, {"To": f"{invite['To']};tag={tag}"})
        DialogEnd(net.phone, net.port, net.phone.expect(200), hop.contact(), True).request("ACK")
        assert hop.expect("ACK")["To"].endswith(tag)
    assert net.proxy()["dialogs"] == 2


@both_transports
def test_a_repeated_request_gets_its_response_again_and_goes_no_further(network, tcp):
    net = network(tcp=tcp)
    sent = net.dial(ORDINARY, method="MESSAGE")
    net.core.answer(net.core.expect("MESSAGE"), 202)
    net.phone.expect(202)
    net.phone.drop_connections()
    net.phone.send(sent.text.encode(), net.port)
    net.phone.expect(202)
    net.core.expect_nothing()


def test_a_request_that_a_broken_connection_lost_is_sent_again(network):
    net = network(core_tcp=True)
    net.dial()
    lost = net.first.expect("INVITE")
    net.first.seen.clear()
    net.first.drop_connections()
    assert net.first.expect("INVITE").text == lost.text


def test_a_hop_that_crashes_while_it_rings_is_followed_by_the_next(network):
    net = network(core_tcp=True)
    ring(net, net.first)
    net.first.close()
    net.second.expect("INVITE")


@pytest.mark.parametrize("status", [200, 486])
def test_a_response_finds_a_phone_whose_connection_has_broken(network, status):
    net = network(tcp=True)
    _, invite = ring(net, net.core, ORDINARY)
    net.phone.drop_connections()
    net.catch_up()
    net.core.answer(invite, status)
    assert net.phone.expect(status).tcp


@pytest.mark.parametrize("size, listens, tcp", [(100, True, False), (1300, True, True), (1300, False, False)])
def test_a_long_request_goes_over_tcp_where_it_can(network, size, listens, tcp):
    net = network()
    if not listens:
        net.first.listening = []
        net.first.server.close()
    sent = net.dial(body="x" * size)
    invite = net.first.expect("INVITE")
    assert (invite.tcp, invite["Via"].startswith("SIP/2.0/TCP")) == (tcp, tcp)
    net.first.answer(invite, 100)
    net.phone.follow(net.port, sent, "CANCEL")
    assert net.first.expect("CANCEL").tcp == tcp


@both_transports
@pytest.mark.parametrize("old, new", [
    ("From: ", "From: Jürgen "), ("From: ", "From: Lobby (2nd floor), left "), ("tag=f", "tag=a/b+=="),
    (";rport", ";rport;"), (";branch=", ";x="), (r"2\.0/\w+ ", "2.0/TLS "), (r"2\.0/\w+ ", "2.0/UDP "),
    (r"2\.0/\w+ [^;]*", "2.0/SCTP bad_host:x"), ("CSeq: 1 INVITE", "CSeq: 01   invite"), ("call-", "a call "),
    ("Max-Forwards: 70", "Max-Forwards: many"), ("Max-Forwards: 70", "Route: <<\r\nno colon"), ("To: <", "To: "),
    ("From: .*", "From:\r"), ("To: .*\n", ""), ("Via: ", "Via:\r\nVia: "),
    ("Call-ID: ", "Call-ID:\r\nCall-ID: "), ("CSeq: ", "CSeq:\r\nCSeq: "),
])
def test_sloppy_headers_lose_no_emergency_call(network, tcp, old, new):
    net = network(tcp=tcp)
    text = net.phone.request(net.phone.port, "tel:112").text  # sent to itself, for its text
    net.phone.expect("INVITE")
    net.phone.drop_connections()
    net.phone.send(re.sub(old, new, text).encode(), net.port)
    net.first.answer(net.first.expect("INVITE"), 200)
    assert net.phone.expect(200).tcp == tcp


def test_a_keep_alive_is_answered(network):
    net = network(tcp=True)
    net.phone.send(b"\r\n\r\n", net.port)
    net.phone.connection.settimeout(20)
    assert net.phone.connection.recv(9) == b"\r\n"


@both_transports
def test_the_probe_ends_a_call_whose_answer_crosses_its_cancel(network, tcp):
    net = network()
    probe = net.probe(net.first.port, *["--tcp"] * tcp)
    invite = net.first.expect("INVITE")
    net.first.answer(invite, 180)
    net.first.answer(net.first.expect("CANCEL"), 200)
    net.first.answer(invite, 200)
    net.first.expect("ACK")
    net.first.answer(net.first.expect("BYE"), 200)
    assert probe.popen.wait(10) == 0


@pytest.mark.parametrize("uri, body", [("tel:112", "whole body"), (ORDINARY, "whole")])
def test_a_content_length_that_is_too_small_cuts_no_emergency_request(network, uri, body):
    net = network()
    text = net.phone.request(net.phone.port, uri, body="whole").text  # sent to itself, for its text
    net.phone.send(text.encode() + b" body", net.port)
    assert (net.core if uri == ORDINARY else net.first).expect("INVITE").body == body


@pytest.mark.parametrize("rest", [b"", b"a=b", b"\r\n"])
def test_a_content_length_that_is_too_large_holds_no_emergency_request_back(network, stack, rest):
    net = network('probe-ms="0" message-timeout="3600"', tcp=True)
    other = Agent(stack, tcp=True)
    for phone, uri in ((net.phone, "tel:112"), (other, ORDINARY)):
        text = phone.request(phone.port, uri, body="v=0\r\nm=a\r\na=b").text  # sent to itself, for its text
        phone.expect("INVITE")
        phone.drop_connections()
        phone.send(text.encode()[:-3], net.port)
    invite = net.first.expect("INVITE")
    net.first.answer(invite, 100)
    assert (invite.body, invite["Content-Length"]) == ("v=0\r\nm=a\r\n", "10")
    net.core.expect_nothing()
    other.send(b"a=b", net.port)
    assert net.core.expect("INVITE").body == "v=0\r\nm=a\r\na=b"
    net.phone.send(rest, net.port)
    net.catch_up()
    net.dial(method="MESSAGE")
    net.first.expect("MESSAGE")


@both_transports
def test_a_repeat_of_a_forwarded_call_is_not_judged_again(network, tcp):
    net = network(sections='<policy then="forward"/>', address="127.0.0.3", tcp=tcp)
    sent, _ = ring(net, net.first)
    net.gate.config.write_text(net.config.replace('"forward"', '"redirect"'))
    net.gate.command("reload")
    net.phone.send(sent.text.encode(), net.port)
    net.phone.expect(180)
    net.dial()
    assert net.phone.expect(380).tcp == tcp
    assert [net.proxy()["requests"][name] for name in ("emergency_forward", "redirect_policy")] == [1, 1]


def test_a_cancelled_invite_is_not_sent_again(network):
    net = network(core_tcp=True)
    net.phone.follow(net.port, ring(net, net.first)[0], "CANCEL")
    net.first.answer(net.first.expect("CANCEL"), 200)
    net.first.seen.clear()
    net.first.drop_connections()
    net.first.expect_nothing()


def test_the_far_end_settles_a_cancelled_reinvite(network):
    net = network()
    sent = net.connect(net.first)[0].request("INVITE")
    invite = net.first.expect("INVITE")
    net.phone.request(net.port, sent.uri, "CANCEL", {
        **{name: sent[name] for name in ("Via", "From", "To", "Call-ID")}, "CSeq": "2 CANCEL"})
    assert net.phone.expect(200)["CSeq"] == "2 CANCEL"
    net.first.answer(invite, 200)
    assert net.phone.expect(200)["CSeq"] == "2 INVITE"


def test_a_503_becomes_a_500_that_keeps_its_retry_after(network):
    net = network()
    net.dial("sip:example.net", method="REGISTER")
    net.core.answer(net.core.expect("REGISTER"), 503, {"Retry-After": "30"})
    assert net.phone.expect(500)["Retry-After"] == "30"


def test_requests_without_a_branch_are_told_apart_by_their_tags(network):
    net = network()
    _, invite = ring(net, net.first)
    for tag in ("one", "two"):
        net.first.answer(invite, 200, {"To": f"{invite['To']};tag={tag}"})
        end = DialogEnd(net.phone, net.port, net.phone.expect(200), net.first.contact(), True)
        end.request("BYE", {"Via": f"SIP/2.0/UDP {net.phone.place}"})
        assert net.first.expect("BYE")["To"].endswith(tag)


@pytest.mark.parametrize("uri", [ORDINARY, "tel:112"])
def test_a_request_too_long_for_a_datagram_fails_alone(network, stack, uri):
    net = network()
    for each in (net.core, net.first):
        each.server.close()
        each.listening = []
    net.second.close()
    hop, other = net.core if uri == ORDINARY else net.first, Agent(stack, "127.0.0.5", tcp=True)
    net.dial(uri)
    invite = hop.expect("INVITE")
    other.request(net.port, uri, "MESSAGE", body="x" * 65100)
    other.expect(513 if uri == ORDINARY else 380)
    hop.answer(invite, 200)
    net.phone.expect(200)


@contextmanager
def paused(net):
    net.gate.process.popen.send_signal(signal.SIGSTOP)
    try:
        os.waitid(os.P_PID, net.gate.process.popen.pid, os.WSTOPPED)
        yield
    finally:
        net.gate.process.popen.send_signal(signal.SIGCONT)


def test_what_many_phones_send_at_once_reaches_the_core_on_one_connection(network, stack):
    net = network(core_tcp=True)
    phones = [Agent(stack, "127.0.0.5", tcp=True) for _ in range(200)]
    for phone in phones:
        phone.request(net.port, ORDINARY, "MESSAGE")
        net.core.expect("MESSAGE")
    with paused(net):
        for phone in phones:
            phone.request(net.port, ORDINARY, "MESSAGE", body="x" * 50_000)
    assert len({net.core.expect("MESSAGE")["Call-ID"] for _ in phones}) == len(phones)
    assert net.proxy()["connections_shed"] == 0


def test_an_answer_that_came_during_a_pause_goes_before_the_timers(network, stack):
    net = network('probe-ms="0" failover-ms="3000" setup-ms="6000"')
    net.second.close()
    other = Agent(stack, "127.0.0.5")
    net.dial()
    invite = net.first.expect("INVITE")
    with paused(net):
        for _ in range(100):
            other.request(net.port, f"sip:127.0.0.1:{net.port}", "OPTIONS")
        net.first.answer(invite, 200)
        time.sleep(3.5)
    net.phone.expect(200)


def test_what_came_before_a_reset_is_read(network):
    net = network(tcp=True)
    for _ in range(20):  # opens the window
        net.dial(f"sip:127.0.0.1:{net.port}", method="OPTIONS", body="x" * 60000)
        net.phone.expect(200)
    net.phone.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with paused(net):
        for _ in range(3):  # more than one read
            net.dial(f"sip:127.0.0.1:{net.port}", method="OPTIONS", body="x" * 30000)
        net.dial(method="MESSAGE")
        time.sleep(0.1)
        net.phone.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        net.phone.drop_connections()
    net.first.expect("MESSAGE")

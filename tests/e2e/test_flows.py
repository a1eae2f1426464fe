"""A phone is reached wherever it has gone (RFC 5626 section 5.3)."""
import signal
import socket
import time

import pytest
from proxy_lab import both_transports, exchange
from sip_agent import Agent, DialogEnd

from tools.lab.hosts import wait_for
from tools.lab.peers import Sosgate

INSTANCE = ';+sip.instance="<urn:gsma:imei:00000000-000000-0>"'


def behind_nat(net, stack, tcp):
    net.phone = Agent(stack, "127.0.0.3", tcp, behind_nat=True)
    net.register()


def reconnect(net):
    net.phone.drop_connections()
    net.catch_up()
    net.register()


@pytest.mark.parametrize("restart", [False, True])
def test_requests_take_the_connection_of_a_new_registration(network, stack, restart):
    net = network()
    behind_nat(net, stack, True)
    caller, callee = net.connect(net.first)
    if restart:
        net.gate.process.stop(signal.SIGKILL)
        net.gate = Sosgate(net.host, net.config)
    reconnect(net)
    exchange(callee, caller, "BYE")


@pytest.mark.parametrize("registers", [True, False])
def test_a_response_takes_the_new_connection(network, stack, registers):
    net = network()
    behind_nat(net, stack, True)
    sent = net.dial()
    invite = net.first.expect("INVITE")
    net.first.answer(invite, 180)
    net.phone.expect(180)
    if registers:
        reconnect(net)
    else:
        net.phone.drop_connections()
        net.phone.send(sent.text.encode(), net.port)
        net.phone.expect(180)
    net.first.answer(invite, 200)
    net.phone.expect(200)


@both_transports
def test_one_request_over_the_other_transport_does_not_lose_the_phone(network, stack, tcp):
    net = network()
    behind_nat(net, stack, tcp)
    caller, callee = net.connect(net.first)
    net.phone.tcp = not tcp
    exchange(caller, callee, "UPDATE")
    if not tcp:
        net.phone.drop_connections()
    exchange(callee, caller, "BYE")


@both_transports
@pytest.mark.parametrize("by", ["UPDATE", "INVITE", "Call-ID", "instance"])
def test_a_phone_that_moves_to_a_new_address_keeps_its_call(network, stack, tcp, by):
    net = network(tcp=tcp)

    def register():
        net.register(net.phone.contact() + INSTANCE * (by == "instance"), {"Call-ID": "r"} if by == "Call-ID" else {})

    register()
    caller, callee = net.connect(net.first)
    old, net.phone = net.phone, Agent(stack, "127.0.0.5", tcp)
    caller.agent = net.phone
    exchange(caller, callee, by) if by in ("UPDATE", "INVITE") else register()
    exchange(callee, caller, "BYE")
    old.expect_nothing()


@both_transports
def test_neither_a_stranger_nor_the_users_other_device_takes_a_call_over(network, stack, tcp):
    net = network(tcp=tcp)
    net.register()
    caller, callee = net.connect(net.first)
    phone, net.phone = net.phone, Agent(stack, "127.0.0.5", tcp)
    net.register()
    caller.agent = net.phone
    exchange(caller, callee, "INFO")
    caller.request("UPDATE")
    net.first.answer(net.first.expect("UPDATE"), 403)
    net.phone.expect(403)
    caller.agent = phone
    exchange(callee, caller, "BYE")


@both_transports
@pytest.mark.parametrize("by_path", [True, False])
def test_a_callback_from_any_trusted_node_reaches_the_phone(network, stack, tcp, by_path):
    net = network('probe-ms="0" trusted="127.0.0.6"', tcp=tcp)
    path, node = net.register(), Agent(stack, "127.0.0.6", tcp)
    node.request(net.port, net.phone.contact().strip("<>"),
                 headers={"Route": path * by_path, "Priority": "psap-callback"})
    assert net.phone.expect("INVITE")["Priority"] == "psap-callback"


def test_a_callback_follows_a_phone_that_has_changed_its_transport(network, stack):
    net = network()
    net.phone = Agent(stack, "127.0.0.3", True, behind_nat=True)
    path = net.register()
    net.phone.drop_connections()
    net.phone.tcp = False
    net.register()
    net.core.request(net.port, net.phone.contact().strip("<>"), headers={"Route": path})
    net.phone.expect("INVITE")


def test_an_emergency_callers_connection_is_not_closed_as_idle_or_surplus(network, stack):
    net = network('probe-ms="0" max-connections="2" idle-timeout="4"')
    behind_nat(net, stack, True)
    caller, callee = net.connect(net.first)
    for _ in range(5):
        stack.enter_context(socket.create_connection(("127.0.0.1", net.port))).sendall(b"\r\n\r\n")
    wait_for(lambda: net.proxy()["connections_shed"] and net.proxy()["connections"] == 1, "the others to be closed")
    exchange(callee, caller, "BYE")


def test_a_slow_new_caller_is_not_shed_for_idle_phones(network, stack):
    net = network('probe-ms="0" max-connections="3"', tcp=True)
    for _ in range(3):
        stack.enter_context(socket.create_connection(("127.0.0.1", net.port))).sendall(b"\r\n\r\n")
    data = net.phone.request(net.phone.port, "tel:112").text.encode()  # sent to itself, for its text
    net.phone.expect("INVITE")
    net.phone.drop_connections()
    net.phone.send(data[:100], net.port)
    time.sleep(0.5)
    net.phone.send(data[100:], net.port)
    net.first.expect("INVITE")


@both_transports
@pytest.mark.parametrize("emergency", [True, False])
def test_a_call_stays_on_its_bearer_when_the_other_one_registers(network, stack, tcp, emergency):
    net = network()
    bearers = {sos: Agent(stack, f"127.0.0.{3 + sos}", tcp) for sos in (False, True)}

    def register(sos):
        net.phone = bearers[sos]
        net.register(net.phone.contact().replace(">", ";sos>" if sos else ">") + INSTANCE)

    register(emergency)
    caller, callee = net.connect(net.first) if emergency else net.connect(net.core, "tel:5550100")
    register(not emergency)
    exchange(callee, caller, "BYE")


def test_a_response_takes_udp_once_the_phone_has_registered_there(network):
    net = network(address="127.0.0.3", tcp=True)
    net.register()
    net.dial()
    invite = net.first.expect("INVITE")
    net.phone.tcp = False
    reconnect(net)
    net.first.answer(invite, 200)
    assert not net.phone.expect(200).tcp


@pytest.mark.parametrize("then", ["answers", "registers"])
def test_a_called_phone_that_reconnects_is_followed(network, stack, then):
    net = network()
    net.phone = Agent(stack, "127.0.0.3", True, behind_nat=True)
    sent = net.core.request(net.port, net.phone.uri, headers={"Route": net.register()})
    invite = net.phone.expect("INVITE")
    net.phone.answer(invite, 180)
    net.core.expect(180)
    if then == "registers":
        reconnect(net)
        net.core.follow(net.port, sent, "CANCEL")
        net.phone.expect("CANCEL")
    else:
        net.phone.drop_connections()
        invite.reply = lambda data: net.phone.send(data, net.port)
        net.phone.answer(invite, 200)
        DialogEnd(net.core, net.port, net.core.expect(200), net.phone.contact(), True).request("ACK")
        net.phone.expect("ACK")


def test_a_cancel_on_a_new_connection_gets_its_487_there(network, stack):
    net = network()
    net.phone = Agent(stack, "127.0.0.3", True, behind_nat=True)
    sent = net.dial()
    net.first.expect("INVITE")
    net.phone.drop_connections()
    net.phone.follow(net.port, sent, "CANCEL")
    net.phone.expect(200)
    net.phone.expect(487)


def test_a_ringing_phone_may_move_again_and_again(network, stack):
    net = network()
    sent = net.dial()
    invite = net.first.expect("INVITE")
    for address in ("127.0.0.5", "127.0.0.6"):
        net.phone = Agent(stack, address)
        net.phone.send(sent.text.encode(), net.port)
        net.phone.expect(100)
    callee = DialogEnd(net.first, net.port, net.first.answer(invite, 200), sent["Contact"], False)
    net.phone.expect(200)
    callee.request("BYE")
    net.phone.expect("BYE")


def test_a_callback_passes_while_ordinary_requests_are_refused(network, stack):
    net = network('probe-ms="0" trusted="127.0.0.6"', address="127.0.0.3")
    path, node, crowd = net.register(), Agent(stack, "127.0.0.6"), Agent(stack, "127.0.0.7", tcp=True)
    text = crowd.request(net.port, "tel:5550100", "MESSAGE").text
    crowd.send("".join(text.replace("call-", f"call-{n}-") for n in range(50_000)).encode(), net.port)
    crowd.expect(503, 25)
    node.request(net.port, net.phone.uri, headers={"Route": path})
    node.expect(503)
    node.request(net.port, net.phone.uri, headers={"Route": path, "Priority": "psap-callback"})
    net.phone.expect("INVITE")


def test_a_callback_does_not_take_the_connection_of_a_neighbour(network, stack):
    net = network()
    alice, bob = (Agent(stack, "127.0.0.3", True, behind_nat=True) for _ in range(2))
    bob.request(net.port, f"sip:127.0.0.1:{net.port}", "OPTIONS")
    bob.expect(200)
    net.phone, alice.place = alice, f"10.1.2.3:{bob.connection.getsockname()[1]}"
    path = net.register()
    alice.drop_connections()
    net.catch_up()
    net.core.request(net.port, alice.uri, headers={"Route": path, "Priority": "psap-callback"})
    bob.expect_nothing(0.5)
    net.register()
    alice.expect("INVITE")


@both_transports
@pytest.mark.parametrize("request_", ["BYE", "callback"])
def test_a_phone_whose_flow_is_dead_is_tried_at_its_contact(network, stack, tcp, request_):
    net = network(address="127.0.0.3", tcp=tcp)
    listener = Agent(stack, "127.0.0.3", tcp)
    net.phone.uri = listener.uri
    path = net.register()
    _, callee = net.connect(net.first)
    net.phone.close()
    net.catch_up()
    if request_ == "BYE":
        callee.request("BYE")
    else:
        net.core.request(net.port, listener.uri, headers={"Route": path})
    listener.expect("BYE" if request_ == "BYE" else "INVITE")


def test_a_contact_at_another_address_is_never_tried(network, stack):
    net = network(address="127.0.0.3")
    stranger = Agent(stack, "127.0.0.9")
    net.phone.uri = stranger.uri
    _, callee = net.connect(net.first)
    net.phone.close()
    callee.request("BYE")
    stranger.expect_nothing(0.8)


@both_transports
def test_a_phone_whose_nat_changes_its_address_keeps_its_call(network, stack, tcp):
    net = network()
    behind_nat(net, stack, tcp)
    sent = net.dial()
    invite = net.first.expect("INVITE")
    ringing = net.first.answer(invite, 183)
    moved = Agent(stack, "127.0.0.5", tcp, behind_nat=True)
    moved.seen = net.phone.seen  # it is the same phone
    caller = DialogEnd(moved, net.port, net.phone.expect(183), net.first.contact(), True)
    callee = DialogEnd(net.first, net.port, ringing, sent["Contact"], False)
    exchange(caller, callee, "PRACK")
    net.first.answer(invite, 200)
    moved.expect(200)
    callee.request("BYE")
    moved.expect("BYE")


def test_the_ack_finds_a_called_phone_whose_nat_has_changed_its_port(network, stack):
    net = network()
    net.phone, moved = (Agent(stack, "127.0.0.3", behind_nat=True) for _ in range(2))
    net.core.request(net.port, net.phone.uri, headers={"Route": net.register()})
    invite = net.phone.expect("INVITE")
    invite.reply = lambda data: moved.send(data, net.port)
    for receiver in (net.phone, moved):  # it may only be sending from another port
        net.phone.answer(invite, 200)
        DialogEnd(net.core, net.port, net.core.expect(200), net.phone.contact(), True).request("ACK")
        receiver.expect("ACK")


def test_a_caller_whose_connection_is_gone_is_tried_at_its_udp_contact(network):
    net = network(address="127.0.0.3")
    net.phone.tcp, net.phone.listening = True, []
    net.phone.server.close()
    _, callee = net.connect(net.first)
    net.phone.drop_connections()
    net.catch_up()
    callee.request("BYE")
    assert not net.phone.expect("BYE").tcp


def test_a_phone_that_sends_from_another_port_is_not_followed_there(network, stack):
    net = network()
    listener, sender = (Agent(stack, "127.0.0.3") for _ in range(2))
    listener.send, net.phone = sender.send, listener
    contact = f"<sip:user@phone.example.net:{listener.port}>"
    path = net.register(contact, {"Via": f"SIP/2.0/UDP phone.example.net:{listener.port};branch=z9hG4bK1"})
    net.core.request(net.port, contact.strip("<>"), headers={"Route": path})
    invite = listener.expect("INVITE")
    invite.reply = lambda data: sender.send(data, net.port)
    for _ in range(2):
        listener.answer(invite, 200)
        DialogEnd(net.core, net.port, net.core.expect(200), contact, True).request("ACK")
        listener.expect("ACK")

"""Where the requests of a dialog go (RFC 3261 sections 12 and 16.12)."""
import signal

import pytest
from proxy_lab import both_transports, exchange
from sip_agent import Agent, DialogEnd

from tools.lab.peers import Sosgate

ORDINARY = "tel:5550100"


def answer_with(net, headers):
    """The caller's end of an ordinary call."""
    net.dial(ORDINARY)
    invite = net.core.expect("INVITE")
    routes = [*headers.pop("above", []), *invite.all("Record-Route")]
    net.core.answer(invite, 200, {"Record-Route": routes, **headers})
    response = net.phone.expect(200)
    return DialogEnd(net.phone, net.port, response, response["Contact"], True)


@both_transports
def test_requests_follow_the_contact_and_its_refreshes(network, stack, tcp):
    net = network(tcp=tcp, core_tcp=tcp)
    desk, second, third = (Agent(stack, tcp=tcp) for _ in range(3))
    caller = answer_with(net, {"Contact": desk.contact()})
    caller.request("UPDATE")
    update = desk.expect("UPDATE")
    accepted = desk.answer(update, 200, {"Contact": second.contact()})
    callee = DialogEnd(third, net.port, accepted, update["Contact"], False)
    callee.headers["Route"] = caller.headers["Route"]
    net.phone.expect(200)
    for status, holder in ((488, second), (200, third)):
        callee.request("UPDATE")
        net.phone.answer(net.phone.expect("UPDATE"), status)
        third.expect(status)
        caller.request("INFO")
        holder.answer(holder.expect("INFO"), 200)
        net.phone.expect(200)


@both_transports
@pytest.mark.parametrize("loose", [True, False])
def test_requests_follow_the_route_set(network, stack, tcp, loose):
    net = network(tcp=tcp, core_tcp=tcp)
    near = Agent(stack, tcp=tcp)
    route = f"<{near.uri}{';lr' * loose}>"
    answer_with(net, {"above": ["<sip:far.example.net;lr>", route]}).request("BYE")
    bye = near.expect("BYE")
    way = [route, "<sip:far.example.net;lr>", net.core.contact()]
    assert [f"<{bye.uri}>", *bye.all("Route")] == ([way[2], *way[:2]] if loose else way)


def test_a_strict_router_before_the_proxy_is_understood(network):
    net = network()
    _, callee = net.connect(net.core, ORDINARY)
    callee.uri, callee.headers["Route"] = callee.headers["Route"][0].strip("<>"), [f"<{callee.uri}>"]
    callee.request("BYE")
    bye = net.phone.expect("BYE")
    assert (f"<{bye.uri}>", bye["Route"]) == (net.phone.contact(), "")


@pytest.mark.parametrize("contact", ["<sip:desk.example.net>", "<sip:10.9.9.9>", "<sip:127.0.0.1:9>", "<tel:+1>"])
def test_a_contact_that_cannot_be_reached_leaves_the_first_hop(network, contact):
    net = network()
    caller = answer_with(net, {"Contact": contact})
    for method in ("ACK", "BYE"):
        caller.request(method)
        net.core.expect(method)


@both_transports
@pytest.mark.parametrize("core_stays", [True, False])
def test_two_phones_of_one_proxy_call_each_other(network, stack, tcp, core_stays):
    net = network(tcp=tcp)
    alice, bob, own = net.phone, Agent(stack, tcp=tcp), f"<{net.core.uri};lr>"
    net.phone = bob
    path = net.register()

    def core_relays(kind):
        message = net.core.expect(kind)
        text = message.text.replace(f"Route: {own}\r\n", "")
        if kind == "INVITE":
            text = text.replace("\r\n", f"\r\nRoute: {path}\r\n" + f"Record-Route: {own}\r\n" * core_stays, 1)
        start, first_via, rest = (message.text if kind == 200 else text).split("\r\n", 2)
        vias = [] if kind == 200 else [f"Via: {net.core.via()}", first_via]
        net.core.send("\r\n".join([start, *vias, rest]).encode(), net.port)

    sent = alice.request(net.port, bob.contact().strip("<>"))
    core_relays("INVITE")
    # A phone cannot take the core off the path, or put another on it.
    invite = bob.expect("INVITE")
    callee = DialogEnd(bob, net.port, bob.answer(invite, 180), sent["Contact"], False)
    net.core.expect(180)
    bob.answer(invite, 200, {"Record-Route": [each.replace(own, "<sip:127.0.0.1:9;lr>")
                                              for each in invite.all("Record-Route")]})
    core_relays(200)
    DialogEnd(alice, net.port, alice.expect(200), bob.contact(), True).request("ACK")
    if core_stays:
        core_relays("ACK")
    bob.expect("ACK")
    callee.request("BYE")
    if core_stays:
        core_relays("BYE")
    assert alice.expect("BYE")["Route"] == ""


@both_transports
def test_a_subscription_outlives_the_bye_until_it_is_terminated(network, tcp):
    net = network(tcp=tcp, core_tcp=tcp)
    caller, callee = net.connect(net.core, ORDINARY)
    exchange(caller, callee, "REFER")
    exchange(caller, callee, "BYE")
    caller.request("UPDATE")
    net.phone.expect(481)
    for state in ("active;expires=60", "terminated;reason=noresource"):
        exchange(callee, caller, "NOTIFY", {"Event": "refer", "Subscription-State": state})
    assert net.proxy()["dialogs"] == 0


def test_a_notify_may_precede_the_200_and_a_refresh_goes_to_the_notifier(network, stack):
    net = network()
    notifier = Agent(stack)
    sent = net.dial(ORDINARY, method="SUBSCRIBE")
    subscribe = net.core.expect("SUBSCRIBE")
    subscribe.reply, send = (lambda _: None), subscribe.reply
    accepted = net.core.answer(subscribe, 200, {"Contact": notifier.contact()})
    DialogEnd(notifier, net.port, accepted, sent["Contact"], False).request("NOTIFY")
    net.phone.answer(net.phone.expect("NOTIFY"), 200)
    notifier.expect(200)
    send(accepted.text.encode())
    DialogEnd(net.phone, net.port, net.phone.expect(200), notifier.contact(), True).request("SUBSCRIBE")
    notifier.expect("SUBSCRIBE")


def test_a_repeated_200_does_not_bring_an_ended_call_back(network):
    net = network()
    net.dial()
    invite = net.first.expect("INVITE")
    net.first.answer(invite, 200, {"Record-Route": None})
    caller = DialogEnd(net.phone, net.port, net.phone.expect(200), net.first.contact(), True)
    assert len(caller.headers["Route"]) == 1
    caller.request("BYE")
    net.first.answer(net.first.expect("BYE"), 200)
    net.phone.expect(200)
    net.first.answer(invite, 200)
    net.phone.expect(200)
    caller.request("ACK", {"CSeq": "1 ACK"})
    net.first.expect("ACK")
    assert net.proxy()["dialogs"] == 0


@both_transports
def test_an_answer_reaches_its_caller_across_a_restart(network, tcp):
    net = network(tcp=tcp)
    net.dial()
    invite = net.first.expect("INVITE")
    net.gate.process.stop(signal.SIGKILL)
    net.gate = Sosgate(net.host, net.config)
    net.first.answer(invite, 200)
    assert len(net.phone.expect(200).all("Via")) == 1


def test_each_subscription_of_a_dialog_ends_by_itself(network):
    net = network()
    caller, callee = net.connect(net.core, ORDINARY)
    for event in ("conference", "dialog;id=1", "conference"):
        exchange(caller, callee, "SUBSCRIBE", {"Event": event})
    notify = exchange(callee, caller, "NOTIFY", {"o": "Conference", "Subscription-State": "terminated"})
    assert notify.all("Record-Route") == caller.headers["Route"]
    exchange(caller, callee, "BYE")
    callee.request("NOTIFY", {"Event": "dialog;id=1"})
    net.phone.answer(net.phone.expect("NOTIFY"), 481)
    net.core.expect(481)
    assert net.proxy()["dialogs"] == 0


def test_a_bye_that_is_refused_for_now_can_be_sent_again(network):
    net = network()
    caller, callee = net.connect(net.first)
    caller.request("BYE")
    net.first.answer(net.first.expect("BYE"), 500, {"Retry-After": "1"})
    net.phone.expect(500)
    exchange(caller, callee, "BYE")
    assert net.proxy()["dialogs"] == 0


def test_a_caller_without_a_tag_gets_the_far_ends_requests(network):
    net = network()
    sent = net.dial(headers={"From": "<sip:alice@example.net>"})
    callee = DialogEnd(net.first, net.port, net.first.answer(net.first.expect("INVITE"), 200), sent["Contact"], False)
    net.phone.expect(200)
    callee.request("INVITE")
    net.phone.expect("INVITE")

"""From PSAP to PSAP, and at last to a 380. tests/proxy/failover_test.cpp has the times."""
import time

import pytest
from proxy_lab import both_transports

from tools.lab.hosts import wait_for


@both_transports
def test_any_failure_of_a_psap_leads_to_the_next_and_then_to_a_380(chain, tcp):
    net = chain(tcp=tcp, options='probe-ms="0"')
    for status in (302, 401, 404, 420, 422, 486, 487, 488, 500, 503, 600, 603):
        sent = net.dial()
        for psap in net.psaps:
            psap.answer(psap.expect("INVITE"), status)
            psap.expect("ACK")
        net.phone.follow(net.port, sent, "ACK", net.phone.expect(380)["To"])


def test_a_caller_may_mend_a_session_interval_that_is_too_short(chain):
    net = chain()
    net.dial(headers={"Supported": "timer", "Session-Expires": "90"})
    net.psaps[0].answer(net.psaps[0].expect("INVITE"), 422, {"Min-SE": "600"})
    assert net.phone.expect(422)["Min-SE"] == "600"
    net.psaps[1].expect_nothing()


@both_transports
def test_a_psap_that_only_says_trying_is_cancelled_once_the_next_rings(chain, tcp):
    net = chain(tcp=tcp, options='probe-ms="0" setup-ms="1000"')
    slow, prompt = net.psaps
    net.dial()
    invite = slow.expect("INVITE")
    slow.answer(invite, 100)
    prompt.answer(prompt.expect("INVITE"), 200)
    net.phone.expect(200)
    slow.answer(slow.expect("CANCEL"), 200)
    slow.answer(invite, 200)
    slow.expect("ACK")
    slow.expect("BYE")
    net.phone.expect_nothing()


@both_transports
def test_the_proxy_waits_while_a_message_falls_back(chain, tcp):
    net = chain(psaps=3, tcp=tcp, options='probe-ms="0"')
    net.dial("urn:service:sos", method="MESSAGE")
    net.psaps[2].answer(net.psaps[2].expect("MESSAGE"), 200)
    net.phone.expect(200)


@both_transports
def test_probes_put_a_dead_psap_last_and_bring_it_back(chain, tcp):
    net = chain(tcp=tcp, options='probe-ms="50" failover-ms="500"')
    first, second = net.psaps

    def alive():
        for psap in net.psaps * 10:
            psap.read(0.005)
        return [each["alive"] for each in net.gate.status()["ecscf"]["psaps"]]

    first.probed = 503
    wait_for(lambda: alive() == [False, True], "the first to be found down")
    net.connect(second)
    first.expect_nothing()
    first.probed = 200
    wait_for(lambda: alive() == [True, True], "the first to be found up")
    net.connect(first)


def test_a_psap_that_ignores_probes_keeps_its_calls(chain):
    net = chain(options='probe-ms="50" failover-ms="300"')
    net.psaps[0].probed = None
    wait_for(lambda: net.psaps[1].read(0.05) or "does not answer OPTIONS" in net.gate.process.output(), "the log")
    net.connect(net.psaps[0])


def test_a_message_waits_for_the_first_route_though_the_second_is_closed(network):
    net = network('probe-ms="0" failover-ms="200"')
    net.second.close()
    net.dial(method="MESSAGE")
    message = net.first.expect("MESSAGE")
    net.phone.expect_nothing(0.8)
    net.first.answer(message, 200)
    net.phone.expect(200)


def test_a_long_call_reaches_a_udp_psap_whose_tcp_port_is_mute(chain):
    net = chain(psaps=1, options='probe-ms="50" failover-ms="800"')
    psap = net.psaps[0]
    psap.listening = []  # the kernel still takes connections
    for _ in range(2):
        net.dial(body="x" * 1500)
        psap.answer(psap.expect("INVITE"), 200)
        net.phone.expect(200)
    assert net.gate.status()["ecscf"]["events"]["failover"] == 1


def test_a_connection_that_has_gone_mute_is_replaced(chain):
    net = chain(psaps=1, tcp=True, options='probe-ms="50" failover-ms="200"')
    psap = net.psaps[0]
    net.connect(psap)
    psap.expect_nothing()
    psap.buffers = {}  # it stays open, and is no longer read
    wait_for(lambda: psap.read(0.05) or psap.buffers, "a new connection", 5)
    net.connect(psap)


@both_transports
@pytest.mark.parametrize("rings", [False, True])
def test_a_route_that_has_used_the_time_leaves_the_next_only_a_last_chance(network, tcp, rings):
    net = network('probe-ms="0" setup-ms="4000"', core_tcp=tcp)
    net.dial()
    invite = net.first.expect("INVITE")
    net.first.answer(invite, 100)
    net.phone.expect_nothing(3.1)
    net.first.answer(invite, 480)
    invite = net.second.expect("INVITE")
    net.second.answer(invite, 100)
    if rings:
        net.phone.expect_nothing(0.5)
        net.second.answer(invite, 180)
    net.phone.expect(180 if rings else 380, 2)
    if rings:
        net.phone.expect_nothing(0.6)
        net.second.answer(invite, 200)
        net.phone.expect(200)


def test_the_proxy_outwaits_the_ecscf_of_its_file(chain):
    net = chain(psaps=1, options='probe-ms="0" setup-ms="6000"')
    net.dial()
    invite = net.psaps[0].expect("INVITE")
    net.psaps[0].answer(invite, 100)
    net.phone.expect_nothing(4.7)
    net.psaps[0].answer(invite, 180)
    net.phone.expect(180)


@pytest.mark.parametrize("method, reads_probes", [("INVITE", False), ("MESSAGE", True)])
def test_a_psap_that_is_only_slow_gets_one_copy_and_keeps_tcp(chain, method, reads_probes):
    net = chain(psaps=1, options='probe-ms="50" failover-ms="800"')
    psap = net.psaps[0]
    for delay in (1.1, 0):
        net.dial(method=method, body="x" * 1500)
        request = psap.expect(method)
        psap.expect_nothing(delay) if reads_probes else time.sleep(delay)
        psap.answer(request, 200)
        net.phone.expect(200)
        psap.expect_nothing()
        assert request.tcp

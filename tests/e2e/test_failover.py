"""From PSAP to PSAP, and at last to a 380. What waits for a timer is in tests/proxy/."""
from proxy_lab import PATIENT, both_transports

from tools.lab.hosts import wait_for


@both_transports
def test_any_failure_of_a_psap_leads_to_the_next_and_then_to_a_380(chain, tcp):
    net = chain(tcp=tcp, options='probe-ms="0"')
    for status in (404, 420, 422, 486, 487, 488, 500, 503, 600, 603):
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


def test_a_connection_that_has_gone_mute_is_replaced(chain):
    net = chain(psaps=1, tcp=True, options='probe-ms="50"')
    psap, config = net.psaps[0], net.gate.config.read_text()

    def reload_with(timer):
        net.gate.config.write_text(config.replace(f'probe-ms="50" {PATIENT}', f'probe-ms="50" {timer}'))
        net.gate.command("reload")

    net.connect(psap)
    psap.expect_nothing()
    psap.buffers = {}  # it stays open, and is no longer read
    reload_with('failover-ms="200"')
    wait_for(lambda: psap.read(0.05) or psap.buffers, "a new connection")
    reload_with(PATIENT)
    wait_for(lambda: psap.read(0.05) or net.gate.status()["ecscf"]["psaps"][0]["alive"], "an answered probe")
    net.connect(psap)

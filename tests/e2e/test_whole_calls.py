"""Whole calls, with SIPp, Kamailio and baresip as the peers."""
import re
import signal

import pytest
from proxy_lab import PATIENT

from tools.lab.hosts import Host, free_port, wait_for
from tools.lab.peers import Sosgate, baresip_command, emergency_calls, start_psap, start_relay
from tools.lab.wire import LONG_INVITE, PCSCF, Wire, place_calls


def chain(tcp):
    """The PSAP is not probed, since SIPp would count each probe as one of the calls that it is to take."""
    transport = ";transport=tcp" * tcp
    return f"""<proxy listen="{PCSCF[4]}:5060 [{PCSCF[6]}]:5060" next-hop="sip:{PCSCF[4]}:5070" {PATIENT}>
        <route uri="sip:{PCSCF[4]}:5081{transport}"/>
      </proxy>
      <ecscf listen="{PCSCF[4]}:5081" probe-ms="0" {PATIENT}>
        <psap uri="sip:psap@127.0.0.1:5091{transport}"/>
      </ecscf>"""


def wire_with_chain(stack, folder, tcp):
    wire = Wire(stack, folder, chain(tcp))
    wait_for(lambda: all(each["alive"] for each in wire.gate.status()["proxy"]["routes"])
             and wire.core.listens(5060, tcp=True) and wire.core.listens(5081, tcp=True), "the TAP's address")
    return wire


@pytest.mark.root
@pytest.mark.parametrize("tcp", [False, True])
@pytest.mark.parametrize("caller, callee", [("completed", "psap"), ("hung_up_on", "psap_hangs_up")])
def test_phone_worker_tap_proxy_ecscf_psap(stack, tmp_path, tcp, caller, callee):
    wire = wire_with_chain(stack, tmp_path, tcp)
    psap = start_psap(wire.core, 5091, "-m", 4, "-trace_msg", "-message_file", "psap.txt", scenario=callee, tcp=tcp)
    for version in PCSCF:
        place_calls(wire.phone, caller, version, "tel:113", LONG_INVITE, calls=2, tcp=tcp)
    assert psap.popen.wait(20) == 0
    # A retransmission has the same Via.
    vias = re.findall(r"INVITE urn:service:sos\.ambulance SIP/2\.0\n(Via: .*)", (tmp_path / "psap.txt").read_text())
    assert len(set(vias)) == 4
    assert wire.gate.frames("emergency_forward") >= 4
    assert [wire.gate.status()[role]["dialogs"] for role in ("proxy", "ecscf")] == [0, 0]
    assert wire.gate.process.stop() == 0


@pytest.mark.root
@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_baresip_gets_through(stack, tmp_path, transport):
    wire = wire_with_chain(stack, tmp_path, False)
    psap = start_psap(wire.core, 5091, "-m", 1)
    output = wire.phone.run(*baresip_command(tmp_path, "phone0", f"sip:{PCSCF[4]}:5060;transport={transport}", 2))
    assert "Call established" in output
    assert psap.popen.wait(20) == 0


@pytest.mark.parametrize("fault", [0, 302, 480, "killed"])
def test_every_call_reaches_the_second_ecscf(stack, tmp_path, fault):
    here = Host(stack, tmp_path, "here", isolated=False)
    phone, proxy, first, second, psap, ringing = (free_port() for _ in range(6))
    start_psap(here, psap)
    start_relay(here, second, psap)
    if fault == "killed":  # its calls ring for ever, so all are still being set up
        start_psap(here, ringing, "-d", 600_000)
    faulty = start_relay(here, first, ringing, *([] if fault == "killed" else ["-A", f"FAULT={fault}"]))
    # Silence has to be waited out, but a second E-CSCF that pauses for as long would cost its callers a 380.
    timers = 'failover-ms="5000" setup-ms="30000"' if fault == 0 else PATIENT
    gate = Sosgate(here, f"""<sosgate version="1"><proxy listen="127.0.0.1:{proxy}" next-hop="sip:127.0.0.1:9" {timers}>
      <route uri="sip:127.0.0.1:{first}"/><route uri="sip:127.0.0.1:{second}"/></proxy></sosgate>""")

    calls = here.start(*emergency_calls(phone, proxy, calls=600, rate=200))
    if fault == "killed":
        wait_for(lambda: gate.status()["proxy"]["dialogs"] >= 200, "calls to ring")
        faulty.stop(signal.SIGKILL)
    assert calls.popen.wait(60) == 0, calls.output()[-3000:]
    events = gate.status()["proxy"]["events"]
    assert (events["emergency_routed"], events["no_hop_left"]) == (600, 0)
    assert events["failover"] >= 200

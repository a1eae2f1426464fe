"""A core that stops, refuses and recovers, with sosgate behind the P-CSCF.

    SIPp over TCP, baresip ── P-CSCF (Kamailio) ── UDP ── af_xdp │ sosgate │ TAP ── core (SIPp)
"""
import re
import signal
import time
from contextlib import ExitStack
from pathlib import Path

from tools.lab.hosts import Process, wait_for
from tools.lab.peers import LENIENT, SCENARIOS, baresip_command, dial, sipp_command, start_kamailio
from tools.lab.wire import PCSCF, PHONE, Wire, gate_config

# Here the wire's near end is the P-CSCF, with the phones on its host, and the far end is the core.
RELAY, CORE = PHONE[4], PCSCF[4]
STATES = {"stopped": None, "refuses": "psap_fails", "recovers": "psap"}


class FailingCore:
    def __init__(self, stack: ExitStack, folder: Path, patience_ms: int) -> None:
        """The P-CSCF gives a silent core up after `patience_ms`."""
        self.log = folder / "calls.jsonl"
        self.sections = f'<calls file="{self.log}" identity="clear"/>'
        self.wire = Wire(stack, folder, self.sections)
        start_kamailio(self.wire.phone, SCENARIOS / "relay.cfg", 5060, "-l", f"udp:{RELAY}:5060",
                       "-l", f"tcp:{RELAY}:5060", "-A", f'NEXT_HOP="sip:{CORE}"', "-A", f"PATIENCE_MS={patience_ms}",
                       tcp=True)
        self.core: Process | None = None

    def configure(self, sections: str) -> None:
        self.wire.gate.config.write_text(gate_config(self.sections + sections))
        self.wire.gate.command("reload")

    def set_core(self, state: str) -> None:
        if self.core:
            self.core.stop(signal.SIGKILL)
        if scenario := STATES[state]:
            host = self.wire.core
            # A phone that follows a 380 uses its Call-ID again.
            self.core = host.start(*sipp_command(scenario, CORE, 5060, *LENIENT, "-deadcall_wait", 0))
            self.core.wait_until(lambda: host.listens(5060), "socket")

    def dial_sipp(self, callers: list[str]) -> list[tuple[int, float]]:
        """Each caller's final response, and the seconds until then."""
        calls = dial(self.wire.phone, RELAY, f"{RELAY}:5060", callers, rate=20, tcp=True)
        return [(status, seconds) for _, status, seconds in calls]

    def dial_baresip(self, until: str = "") -> tuple[list[int], float]:
        """The final responses up to the first, or the first with that status, and the seconds until then."""
        host = self.wire.phone
        phone = host.start(*baresip_command(host.folder, "phone0", f"sip:{RELAY}:5060", 60))
        phone.wait_for_text("INVITE sip:112")
        began = time.monotonic()

        def responses() -> list[str]:
            copies = re.findall(r"^SIP/2.0 ([2-6]\d\d) .*?^CSeq: (\d+) ", phone.output(), re.MULTILINE | re.DOTALL)
            return [status for status, _ in dict.fromkeys(copies)]
        last = wait_for(lambda: next((each for each in responses() if until in ("", each)), ""), "a response", 50)
        seconds = time.monotonic() - began
        phone.stop()
        return [int(each) for each in responses()[:responses().index(last) + 1]], seconds

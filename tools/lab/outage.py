"""A PSAP that fails behind Kamailio, while Prometheus watches sosgate."""
import json
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from tools.lab.hosts import Process, Word, wait_for
from tools.lab.peers import LENIENT, SCENARIOS, SOSGATE, Prometheus, dial, sipp_command, start_kamailio
from tools.lab.wire import PCSCF, PHONE, Wire


PSAP_PORT = 5070


class Outage:
    def __init__(self, stack: ExitStack, folder: Path) -> None:
        self.log = folder / "calls.jsonl"
        self.wire = Wire(stack, folder, f'<policy then="forward"/><calls file="{self.log}" identity="clear"/>')
        self.prometheus = Prometheus(self.wire.core)
        start_kamailio(self.wire.core, SCENARIOS / "pcscf.cfg", 5060, "-l", f"udp:{PCSCF[4]}:5060")
        self.psap: Process | None = None
        self.calls: list[tuple[str, int, float]] = []  # as SIPp tells them
        wait_for(lambda: self.prometheus.query("sosgate_calls_total"), "the first scrape", 60)

    def set_psap(self, works: bool) -> None:
        if self.psap:
            self.psap.stop()
        core = self.wire.core
        self.psap = core.start(*sipp_command("uas" if works else "psap_fails", PCSCF[4], PSAP_PORT, *LENIENT))
        self.psap.wait_until(lambda: core.listens(PSAP_PORT), "socket")

    def dial(self, callers: list[str], rate: int) -> None:
        """Each of them once. It returns when the call log has them all."""
        self.calls += dial(self.wire.phone, PHONE[4], f"{PCSCF[4]}:5060", callers, rate)
        wait_for(lambda: self.log.read_text().count('"complete":true') >= len(self.calls), "the call log")

    def not_through(self) -> set[str]:
        """By SIPp."""
        last = {caller: status for caller, status, _ in self.calls}
        return {caller for caller, status in last.items() if status != 200}

    def report(self, *options: Word) -> str:
        return self.wire.core.run(SOSGATE, "report", *options, self.log)

    def unreached(self) -> list[Any]:
        """By sosgate."""
        return list(json.loads(self.report("--json"))["unreached"])

"""A PSAP that fails behind Kamailio, while Prometheus watches sosgate."""
import json
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from tools.lab.hosts import Process, Word, free_port, wait_for
from tools.lab.peers import LENIENT, SCENARIOS, SOSGATE, Prometheus, sipp_command, start_kamailio
from tools.lab.wire import PCSCF, PHONE, Wire


PSAP_PORT = 5070
CELL = "utran-cell-id-3gpp=2620100a10b2c3d4"


class Outage:
    def __init__(self, stack: ExitStack, folder: Path) -> None:
        self.folder, self.log = folder, folder / "calls.jsonl"
        self.wire = Wire(stack, folder, f'<policy then="forward"/><calls file="{self.log}" identity="clear"/>')
        self.prometheus = Prometheus(self.wire.core)
        start_kamailio(self.wire.core, SCENARIOS / "pcscf.cfg", 5060, "-l", f"udp:{PCSCF[4]}:5060")
        self.psap: Process | None = None
        self.calls: list[tuple[str, str]] = []  # each caller and result, as SIPp tells them
        wait_for(lambda: self.prometheus.query("sosgate_calls_total"), "the first scrape", 60)

    def set_psap(self, works: bool) -> None:
        if self.psap:
            self.psap.stop()
        core = self.wire.core
        self.psap = core.start(*sipp_command("uas" if works else "psap_fails", PCSCF[4], PSAP_PORT, *LENIENT))
        self.psap.wait_until(lambda: core.listens(PSAP_PORT), "socket")

    def dial(self, callers: list[str], rate: int) -> None:
        """Each of them once. It returns when the call log has them all."""
        injected, told = self.folder / "callers.csv", self.folder / "told.log"
        injected.write_text("".join(["SEQUENTIAL\n", *(f"{caller};{CELL}\n" for caller in callers)]))
        self.wire.phone.run(*sipp_command("outcome", PHONE[4], free_port(), f"{PCSCF[4]}:5060", "-inf", injected,
                                          "-m", len(callers), "-r", rate, "-trace_logs", "-log_file", told,
                                          "-timeout", 50, "-timeout_error", *LENIENT))
        self.calls += [(line.split()[0], line.split()[1]) for line in told.read_text().splitlines()]
        wait_for(lambda: self.log.read_text().count('"complete":true') >= len(self.calls), "the call log")

    def not_through(self) -> set[str]:
        """By SIPp."""
        return {caller for caller, result in dict(self.calls).items() if result != "answered"}

    def report(self, *options: Word) -> str:
        return self.wire.core.run(SOSGATE, "report", *options, self.log)

    def unreached(self) -> list[Any]:
        """By sosgate."""
        return list(json.loads(self.report("--json"))["unreached"])

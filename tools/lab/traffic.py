"""Steady traffic across a wire, to see what a fault costs."""
import re
import signal
from pathlib import Path

from tools.lab.hosts import Host, LabError
from tools.lab.peers import LENIENT, sipp_command
from tools.lab.wire import IN_NORWAY, PCSCF, PHONE

CALLS_A_SECOND = 200
LONGEST_SECONDS = 400


def start_callee(host: Host) -> None:
    callee = host.start(*sipp_command("uas", PCSCF[4], 5060, *LENIENT))
    callee.wait_until(lambda: host.listens(5060), "socket")


class Traffic:
    """Calls to 112 and to an ordinary number, half each; and a ping each 20 ms."""

    def __init__(self, phone: Host) -> None:
        self.ping = phone.start("ping", "-D", "-i", "0.02", "-w", LONGEST_SECONDS, PCSCF[4])
        self.files = [phone.folder / f"{phone.name}-calls{n}.csv" for n in range(2)]
        rate = CALLS_A_SECOND // 2
        self.callers = [phone.start(*sipp_command(
            "completed", PHONE[4], 5070 + 2 * n, f"{PCSCF[4]}:5060", "-r", rate, "-m", rate * LONGEST_SECONDS,
            "-l", 30 * rate, "-recv_timeout", 32000, *LENIENT, "-trace_stat", "-stf", self.files[n], "-fd", "200ms",
            uri=uri, pani=IN_NORWAY, padding="p")) for n, uri in enumerate(["tel:112", "tel:+491713920002"])]
        self.wait_for_calls()

    @staticmethod
    def figure(file: Path, name: str) -> int:
        rows = [line.split(";") for line in file.read_text().split("\n")[:-1]] if file.exists() else []
        return int(rows[-1][rows[0].index(name)]) if len(rows) > 1 else 0

    def total(self, name: str) -> int:
        return sum(self.figure(file, name) for file in self.files)

    def wait_for_calls(self) -> None:
        """Until another second's worth are complete."""
        goal = self.total("SuccessfulCall(C)") + CALLS_A_SECOND
        self.callers[0].wait_until(lambda: self.total("SuccessfulCall(C)") >= goal, "calls")

    def finish(self) -> tuple[int, int, float]:
        """The calls that were placed, those that were completed, and the longest silence in seconds."""
        self.wait_for_calls()
        self.ping.stop(signal.SIGINT)
        for caller in self.callers:
            caller.popen.send_signal(signal.SIGUSR1)  # no new calls
        for caller in self.callers:
            caller.popen.wait(80)
        times = [float(each) for each in re.findall(r"^\[([\d.]+)\] \d+ bytes", self.ping.output(), re.MULTILINE)]
        if len(times) < 2:
            raise LabError(f"no pings were answered:\n{self.ping.output()}")
        return (self.total("OutgoingCall(C)"), self.total("SuccessfulCall(C)"),
                max(later - earlier for earlier, later in zip(times, times[1:])))

"""A registration storm against a slow P-CSCF, with emergency calls placed all through it.

    phones (SIPp) ── veth ── af_xdp │ sosgate │ TAP ── Kamailio ── PSAP (SIPp)
    phones (SIPp) ── veth ───────────────────────────── Kamailio ── PSAP (SIPp)

Over TCP, each registration and each call opens a connection of its own.
"""
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from tools.lab.hosts import Host, LabError, Process, Word, free_port, wait_for
from tools.lab.peers import SCENARIOS, sipp_command, start_kamailio
from tools.lab.wire import IN_NORWAY, PCSCF, PHONE, Wire

CAPACITY = 300  # requests a second; a registration takes two, and a call three
MULTIPLE = 10
CALM_RATE = 20  # registrations a second, before the storm too
CALL_RATE = 5
CALM_SECONDS = 2
PATIENCE = 2  # seconds after the last call
OVERLOAD = '<overload target-delay-ms="100"/><streams answer="true"/>'
TRANSPORTS = ("UDP", "TCP")
SOCKETS = 16_000  # for each program. Without sosgate, the phones of a TCP storm then stop dialling
WITH_SOCKETS: list[Word] = ["prlimit", f"--nofile={SOCKETS + 1000}"]


@dataclass(frozen=True)
class Outcome:
    """Times are in seconds from the start of the storm."""
    calls: list[tuple[float, float | None]]  # when each was dialled, and how long its answer took
    registrations: list[float]
    seconds: int

    def delays(self) -> list[float | None]:
        """Of the calls that were dialled in the storm."""
        return [delay for at, delay in self.calls if at >= 0]

    def answered_within(self, seconds: float) -> int:
        return sum(delay is not None and delay <= seconds for delay in self.delays())

    def registered_in(self, second: int) -> int:
        return sum(second <= at < second + 1 for at in self.registrations)

    def share_of_capacity(self) -> float:
        return sum(map(self.registered_in, range(self.seconds))) / self.seconds / (CAPACITY / 2)


class Network:
    def __init__(self, stack: ExitStack, folder: Path, guarded: bool, tcp: bool = False) -> None:
        self.tcp = tcp
        if guarded:
            wire = Wire(stack, folder, OVERLOAD)
            self.phone, core, self.gate = wire.phone, wire.core, wire.gate
        else:
            self.phone, core = Host(stack, folder, "phone"), Host(stack, folder, "core")
            self.phone.connect("phone0", core, "core0")
            self.phone.add_addresses("phone0", f"{PHONE[4]}/24")
            core.add_addresses("core0", f"{PCSCF[4]}/24")
        # SIPp stands still in each close() until its FIN is acknowledged.
        core.run("ip", "route", "add", PHONE[4], "dev", "core0", "quickack", 1)
        start_kamailio(
            core, SCENARIOS / "slow_pcscf.cfg", 5060, "-l", f"udp:{PCSCF[4]}:5060", "-l", f"tcp:{PCSCF[4]}:5060",
            "-m", 512, "-A", f'TURN="{1_000_000 // CAPACITY}"', "-A", f"SOCKETS={SOCKETS}",
            tcp=True, under=WITH_SOCKETS)
        psap = core.start(*sipp_command("psap", PCSCF[4], 5070))
        psap.wait_until(lambda: core.listens(5070), "socket")
        self.phone.run("ping", "-c", 1, "-W", 5, PCSCF[4])
        self.phones: list[tuple[Process, Path]] = []

    def start_phones(self, scenario: str, rate: int, seconds: int) -> None:
        port = free_port()
        log = self.phone.folder / f"phones-{port}.log"
        options: list[Word] = ["-r", rate, "-m", rate * seconds, "-trace_logs", "-log_file", log,
                               "-default_behaviors", "none"]
        if self.tcp:
            options += ["-t", "tn", "-max_socket", SOCKETS + 100, "-l", SOCKETS, "-max_reconnect", -1,
                        "-reconnect_sleep", 0]
        else:
            options += ["-l", rate * seconds, "-buff_size", 8 << 20]
        command = sipp_command(scenario, PHONE[4], port, f"{PCSCF[4]}:5060", *options,
                               uri="tel:112", pani=IN_NORWAY, padding="p")
        self.phones.append((self.phone.start(*WITH_SOCKETS, *command), log))

    def calls_dialled(self) -> int:
        return sum(log.read_text().count("dialled") for _, log in self.phones if log.exists())

    def finish(self, start: float, seconds: int) -> Outcome:
        events: dict[str, list[tuple[str, float]]] = {"dialled": [], "answered": [], "registered": []}
        for process, log in self.phones:
            process.stop()
            for event, call, *_, at in map(str.split, log.read_text().splitlines() if log.exists() else []):
                events[event].append((call, float(at) - start))
        if not events["dialled"] or not events["registered"]:
            raise LabError("SIPp got nowhere:\n" + "".join(process.output()[-1500:] for process, _ in self.phones))
        answered = dict(events["answered"])
        calls = [(at, answered[call] - at if call in answered else None) for call, at in events["dialled"]]
        return Outcome(calls, [at for _, at in events["registered"]], seconds)


def blow(networks: list[Network], seconds: int) -> list[Outcome]:
    """The same storm in each network, at the same time."""
    for network in networks:
        network.start_phones("registers", CALM_RATE, CALM_SECONDS + seconds)
        network.start_phones("completed", CALL_RATE, CALM_SECONDS + seconds)
    time.sleep(CALM_SECONDS)
    start = time.time()
    for network in networks:
        network.start_phones("registers", MULTIPLE * CAPACITY, seconds)
    time.sleep(seconds)
    # On a busy machine the phones fall behind.
    wait_for(lambda: all(each.calls_dialled() == CALL_RATE * (CALM_SECONDS + seconds) for each in networks),
             "the last call")
    time.sleep(PATIENCE)
    return [network.finish(start, seconds) for network in networks]


def measure(folder: Path, transport: str, seconds: int, guarded: bool) -> tuple[Outcome, str]:
    """One storm with the machine to itself, and then sosgate's status."""
    with ExitStack() as stack:
        network = Network(stack, folder, guarded, tcp=transport == "TCP")
        (outcome,) = blow([network], seconds)
        status = network.gate.command("status") if guarded else ""
    return outcome, status

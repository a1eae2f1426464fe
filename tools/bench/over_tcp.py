"""The proxy and Kamailio answering the same generator over TCP, on loopback."""
import json
import signal
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

from tools.bench.in_process import Rounds
from tools.bench.on_sockets import CORES, JOB, KAMAILIO_JOB, LOAD
from tools.lab.hosts import Host, LabError, Process, free_port
from tools.lab.peers import Sosgate, start_kamailio

BUSY, IDLE = 50, 8000
ROUND_SECONDS = 0.5  # the generator's
# Kamailio's reader hands a connection back after 5 s of silence. That is no part of a 380's cost.
SETTLING_SECONDS = 6


def start_server(host: Host, name: str, port: int) -> Process:
    if name == "kamailio":
        return start_kamailio(host, KAMAILIO_JOB, port, "-A", "OVER_TCP", "-l", f"tcp:127.0.0.1:{port}",
                              "-x", "fm", "-m", 512, "-M", 32, tcp=True)
    # The next hop's address is trusted, so it must not be the generator's. Nothing is sent there.
    return Sosgate(host, f"""<sosgate version="1"><pcscf uri="sip:pcscf.example.net"/>{JOB}
      <proxy listen="127.0.0.1:{port}" next-hop="sip:127.0.0.2:{port}"/></sosgate>""").process


class Side:
    """A server with a generator of its own, and all connections open."""

    def __init__(self, host: Host, name: str, seconds: int) -> None:
        self.name = name
        port = free_port()
        self.server = start_server(host, name, port)
        self.load = host.start("taskset", "-c", CORES[0], LOAD, f"127.0.0.1:{port}", seconds, BUSY, IDLE)
        self.load.wait_for_text("connected\n")
        self.server.pin(CORES[-1])

    def go_on(self, figure: str, seconds: float = 0) -> int:
        """Lets the generator take its next step, which lasts that long, and returns what it counted."""
        lines = self.load.output().count("\n")
        self.load.popen.send_signal(signal.SIGUSR1)
        time.sleep(seconds)
        self.load.wait_until(lambda: self.load.output().count("}\n") == lines, f"count of {figure!r}")
        return int(json.loads(self.load.output().splitlines()[-1])[figure])

    def run_round(self) -> dict[str, float]:
        cpu = self.server.cpu_seconds()
        right = self.go_on("right", ROUND_SECONDS)
        cpu = self.server.cpu_seconds() - cpu
        return {"ns": cpu * 1e9 / right, "per_second": right / ROUND_SECONDS, "busy": cpu / ROUND_SECONDS,
                "resident_mb": self.server.resident_megabytes()}

    def finish(self) -> None:
        if (count := self.go_on("open")) != BUSY + IDLE:
            raise LabError(f"{self.name} kept only {count} of {BUSY + IDLE} connections open")


def measure(quick: bool) -> Rounds:
    """The servers take turns on one core, since its speed changes within seconds."""
    rounds: Rounds = defaultdict(lambda: defaultdict(list))
    starts, seconds, settling = (1, 1, 0) if quick else (5, 6, SETTLING_SECONDS)
    for _ in range(starts):
        with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
            host = Host(stack, Path(folder), "here", isolated=False)
            sides = [Side(host, name, seconds) for name in ("kamailio", "sosgate")]
            time.sleep(settling)
            for side in sides * round(seconds / ROUND_SECONDS):
                for figure, value in side.run_round().items():
                    rounds[f"tcp/{side.name}"][figure].append(value)
            for side in sides:
                side.finish()
        print("measured tcp/kamailio and tcp/sosgate", file=sys.stderr)
    return dict(rounds)

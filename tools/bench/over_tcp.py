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
# Kamailio's reader hands a connection back after 5 s of silence. That is no part of a 380's cost.
SETTLING_SECONDS = 6


def start_server(host: Host, name: str, port: int) -> Process:
    if name == "kamailio":
        return start_kamailio(host, KAMAILIO_JOB, port, "-A", "OVER_TCP", "-l", f"tcp:127.0.0.1:{port}",
                              "-x", "fm", "-m", 512, "-M", 32, tcp=True)
    # The next hop's address is trusted, so it must not be the generator's. Nothing is sent there.
    return Sosgate(host, f"""<sosgate version="1"><pcscf uri="sip:pcscf.example.net"/>{JOB}
      <proxy listen="127.0.0.1:{port}" next-hop="sip:127.0.0.2:{port}"/></sosgate>""").process


def run_load(host: Host, name: str, seconds: int, settling: int) -> dict[str, float]:
    port = free_port()
    server = start_server(host, name, port)
    load = host.start("taskset", "-c", CORES[0], LOAD, f"127.0.0.1:{port}", seconds, BUSY, IDLE)
    load.wait_for_text("connected\n")
    server.pin(CORES[-1])
    time.sleep(settling)
    cpu, start = server.cpu_seconds(), time.monotonic()
    load.popen.send_signal(signal.SIGUSR1)
    time.sleep(seconds)
    load.wait_for_text("}\n")
    cpu, elapsed = server.cpu_seconds() - cpu, time.monotonic() - start
    counts = json.loads(load.output().splitlines()[-1])
    if counts["open"] != BUSY + IDLE:
        raise LabError(f"{name} kept only {counts['open']} of {BUSY + IDLE} connections open")
    return {"ns": cpu * 1e9 / counts["right"], "per_second": counts["right"] / seconds, "busy": cpu / elapsed,
            "resident_mb": server.resident_megabytes()}


def measure(quick: bool) -> Rounds:
    rounds: Rounds = defaultdict(lambda: defaultdict(list))
    count, seconds, settling = (1, 1, 0) if quick else (5, 3, SETTLING_SECONDS)
    for name in ("kamailio", "sosgate") * count:
        with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
            figures = run_load(Host(stack, Path(folder), name, isolated=False), name, seconds, settling)
        print(f"measured tcp/{name}", file=sys.stderr)
        for figure, value in figures.items():
            rounds[f"tcp/{name}"][figure].append(value)
    return dict(rounds)

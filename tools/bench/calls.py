"""Whole emergency calls through the proxy, and through Kamailio: SIPp, the relay, SIPp."""
import re
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from tools.bench.in_process import Rounds
from tools.lab.hosts import Host, Process, free_port
from tools.lab.peers import Sosgate, emergency_calls, start_psap, start_relay

RATE = 1000
# SIP's timers can keep a transaction for 32 s.
LINGER_SECONDS = 33


def start_proxy(host: Host, port: int, next_port: int) -> Process:
    return Sosgate(host, f"""<sosgate version="1"><proxy listen="127.0.0.1:{port}" next-hop="sip:127.0.0.1:9"
      probe-ms="0"><route uri="sip:127.0.0.1:{next_port}"/></proxy></sosgate>""").process


def carry_calls(host: Host, name: str, seconds: int, linger: int) -> dict[str, float]:
    phone, port, psap = free_port(), free_port(), free_port()
    start_psap(host, psap)
    # With its default allocator, Kamailio takes more than twice the CPU time.
    relay = start_proxy(host, port, psap) if name == "sosgate" else start_relay(host, port, psap, "-x", "fm")
    cpu, start = relay.cpu_seconds(), time.monotonic()
    calls = host.start(*emergency_calls(phone, port, RATE * seconds, RATE))
    # Memory can level off only once the first transactions have ended.
    time.sleep(seconds * 2 / 3)
    earlier = relay.resident_megabytes()
    time.sleep(seconds / 3)
    at_end = relay.resident_megabytes()
    calls.popen.wait()
    elapsed = time.monotonic() - start
    # Ending the last transactions is part of their calls' cost.
    time.sleep(linger)
    done = int(re.findall(r"Successful call\s*\|[^|]*\|\s*(\d+)", calls.output())[-1])
    # Failed calls, or calls that fell behind the rate, change both the CPU time and the memory.
    spoiled = done != RATE * seconds or elapsed > seconds * 1.02 + 0.5
    return {"calls": RATE * seconds, "failed": RATE * seconds - done, "resident_earlier_mb": earlier,
            "resident_mb": at_end, "cpu_us": (relay.cpu_seconds() - cpu) * 1e6 / max(done, 1),
            "per_second": done / elapsed, "spoiled": int(spoiled)}


def measure(quick: bool) -> Rounds:
    rounds: Rounds = {}
    seconds, linger = (2, 0) if quick else (60, LINGER_SECONDS)
    for name in ("sosgate", "kamailio"):
        with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
            figures = carry_calls(Host(stack, Path(folder), "here", isolated=False), name, seconds, linger)
        rounds[f"calls/{name}"] = {figure: [value] for figure, value in figures.items()}
        print(f"measured calls/{name}", file=sys.stderr)
    return rounds

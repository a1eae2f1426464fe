"""Kamailio and `sosgate run` answering the same generator, on loopback and on a veth pair."""
import json
import os
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from statistics import mean, median

from tools.bench import in_process
from tools.bench.in_process import Rounds
from tools.lab.hosts import Host, LabError, Process, free_port
from tools.lab.peers import ROOT, Sosgate, start_kamailio
from tools.lab.wire import PCSCF, PHONE

CORES = sorted(os.sched_getaffinity(0))
LOAD = ROOT / "build/bench/sosgate-load"
KAMAILIO_JOB = ROOT / "bench/kamailio.cfg"
JOB = """<lists>
    <home mcc="262" mnc="01"><number digits="112"/><number digits="110" service="sos.police"/></home>
  </lists>
  <policy then="redirect" reason="Use the circuit-switched domain"/>"""
GATE = f"""<sosgate version="1">
  <ports access="net_af_xdp0,iface=access0" core="net_tap0,iface=core0"/>
  <workers cores="{CORES[-1]}"/>
  <pcscf uri="sip:pcscf.example.net"><guard address="{PCSCF[4]}"/></pcscf>
  {JOB}
</sosgate>
"""


def run_load(phone: Host, target: str, server: Process, seconds: int) -> dict[str, float]:
    load = phone.start("taskset", "-c", CORES[0], LOAD, target, seconds)
    load.wait_for_text("sending")
    cpu, start = server.cpu_seconds(), time.monotonic()
    load.popen.wait()
    cpu, elapsed = server.cpu_seconds() - cpu, time.monotonic() - start
    counts = json.loads(load.output().splitlines()[-1])
    if counts["wrong"] or counts["lost"] or not counts["right"]:
        raise LabError(f"{server.log.stem} did not answer each request rightly: {counts}")
    return {"ns": cpu * 1e9 / counts["right"], "per_second": counts["right"] / seconds, "lost": counts["lost"],
            "busy": cpu / elapsed, "resident_mb": server.resident_megabytes()}


def start_pinned_kamailio(host: Host, address: str, port: int) -> Process:
    server = start_kamailio(host, KAMAILIO_JOB, port, "-l", f"udp:{address}:{port}", "-x", "fm")
    server.pin(CORES[-1])
    return server


def time_worker() -> float:
    return median(in_process.measure(quick=True, only="^worker/alone", core=CORES[-1])[0]["worker/alone"]["ns"])


def on_loopback(folder: Path, pairs: int) -> Rounds:
    """Kamailio, and right before and after each of its seconds the worker on ring ports, on the same core.

    Each core changes its speed on its own."""
    with ExitStack() as stack:
        here, port = Host(stack, folder, "here", isolated=False), free_port()
        kamailio = start_pinned_kamailio(here, "127.0.0.1", port)
        worker, loads = [time_worker()], []
        for _ in range(pairs):
            loads.append(run_load(here, f"127.0.0.1:{port}", kamailio, 1))
            worker.append(time_worker())
    return {"loopback/kamailio": {figure: [load[figure] for load in loads] for figure in loads[0]},
            "loopback/worker": {"ns": [mean(pair) for pair in pairwise(worker)]}}


def on_veth(stack: ExitStack, folder: Path, seconds: int) -> dict[str, dict[str, float]]:
    phone, core = Host(stack, folder, "phone"), Host(stack, folder, "core")
    phone.connect("phone0", core, "access0")
    phone.add_addresses("phone0", f"{PHONE[4]}/24")
    core.add_addresses("access0", f"{PCSCF[4]}/24")
    kamailio = start_pinned_kamailio(core, PCSCF[4], 5060)
    results = {"veth/kamailio": run_load(phone, f"{PCSCF[4]}:5060", kamailio, seconds)}
    kamailio.stop()

    core.run("ip", "address", "flush", "dev", "access0")
    phone.run("ip", "neighbour", "flush", "all")
    gate = Sosgate(core, GATE)
    core.add_addresses("core0", f"{PCSCF[4]}/24")
    phone.run("ping", "-c", 1, "-W", 5, PCSCF[4])
    results["veth/sosgate"] = run_load(phone, f"{PCSCF[4]}:5060", gate.process, seconds)
    return results


def measure(quick: bool) -> Rounds:
    rounds: Rounds = defaultdict(lambda: defaultdict(list))
    with tempfile.TemporaryDirectory() as folder:
        rounds.update(on_loopback(Path(folder), 3 if quick else 25))
    if os.geteuid() != 0:
        print("skipping the veth pair, which needs root", file=sys.stderr)
        return dict(rounds)
    for _ in range(1 if quick else 5):
        with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
            results = on_veth(stack, Path(folder), 1 if quick else 3)
        for name, figures in results.items():
            print("measured", name, file=sys.stderr)
            for figure, value in figures.items():
                rounds[name][figure].append(value)
    return dict(rounds)

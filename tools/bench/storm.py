"""The registration storm, with sosgate and without, over UDP and over TCP."""
import math
import os
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

from tools.bench.tables import table
from tools.lab import storm
from tools.lab.storm import CALM_SECONDS, CAPACITY, MULTIPLE, Outcome

# By its key in the result: the transport, and whether sosgate is there.
SIDES = {"with": ("UDP", True), "without": ("UDP", False), "tcp_with": ("TCP", True), "tcp_without": ("TCP", False)}


def label_of(side: str) -> str:
    transport, guarded = SIDES[side]
    return f"{transport}, with sosgate" if guarded else f"{transport}, without"


def measure(quick: bool) -> dict[str, Any] | None:
    if os.geteuid() != 0:
        print("skipping the storm, which needs root", file=sys.stderr)
        return None
    with tempfile.TemporaryDirectory() as folder:
        outcomes = [storm.measure(Path(folder), transport, 3 if quick else 30, guarded)[0]
                    for transport, guarded in SIDES.values()]
    print("measured the storm", file=sys.stderr)
    return dict(zip(SIDES, map(asdict, outcomes)))


def markdown(result: dict[str, Any] | None) -> str:
    if result is None:
        return "Not measured: it needs root."
    rows = []
    for side in SIDES:
        outcome = Outcome(**result[side])
        delays = outcome.delays()
        slowest = max(math.inf if delay is None else delay for delay in delays)
        rows.append([label_of(side), str(len(delays)), str(outcome.answered_within(1)),
                     str(outcome.answered_within(math.inf)),
                     "never" if math.isinf(slowest) else f"{slowest:.2f}", f"{outcome.share_of_capacity():.0%}"])
    return table([f"{MULTIPLE} times capacity for {outcome.seconds} s", "Emergency calls", "Answered within 1 s",
                  "At all", "Slowest, s", "Registrations, of capacity"], rows)


def plot(result: dict[str, Any], file: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 8), layout="constrained")
    delay, calls, registrations = figure.subplots(3, 1, sharex=True)
    never = 50
    for side, colour in zip(SIDES, ("C0", "C3", "C2", "C1")):
        outcome, label = Outcome(**result[side]), label_of(side)
        answered = [(at, took) for at, took in outcome.calls if took is not None]
        lost = [at for at, took in outcome.calls if took is None]
        delay.plot([at for at, _ in answered], [took for _, took in answered], ".", color=colour, label=label)
        if lost:
            delay.plot(lost, [never] * len(lost), "x", color=colour, label=f"{label}: not answered")
        times = sorted(at + took for at, took in answered)
        calls.step([*times, max([outcome.seconds, *times])], [*range(1, len(times) + 1), len(times)], where="post",
                   color=colour, label=label)
        seconds = range(-CALM_SECONDS, outcome.seconds + 1)
        registrations.stairs([outcome.registered_in(each) for each in seconds[:-1]], seconds, color=colour, label=label)
    delay.axhline(1, color="black", linewidth=1)
    delay.set(yscale="log", ylabel="Delay of an emergency call, s")
    calls.set(ylabel="Emergency calls answered so far")
    registrations.axhline(CAPACITY / 2, color="black", linewidth=1, label="Capacity")
    registrations.set(ylabel="Registrations a second", xlabel="Seconds from the start of the storm")
    for axes in (delay, calls, registrations):
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    figure.savefig(file)

"""`./dev demo storm`: a registration storm with sosgate and without, over UDP and over TCP."""
import math
from contextlib import ExitStack
from pathlib import Path

from tools.lab.storm import CALL_RATE, CALM_SECONDS, CAPACITY, MULTIPLE, OVERLOAD, TRANSPORTS, Outcome, measure
from tools.live_demo import run_demo

SECONDS = 15


def second_of(outcome: Outcome, second: int) -> str:
    delays = [delay for at, delay in outcome.calls if second <= at < second + 1]
    answered = [delay for delay in delays if delay is not None]
    slowest = f"{max(answered):.2f} s" if answered else "-"
    return f"{f'{len(answered)} of {len(delays)}':>10} {slowest:>8} {outcome.registered_in(second):>11}"


def summary_of(outcome: Outcome) -> str:
    return (f"{outcome.answered_within(1)} of {len(outcome.delays())} emergency calls were answered within 1 s, "
            f"{outcome.answered_within(math.inf)} at all; registrations ran at "
            f"{outcome.share_of_capacity():.0%} of capacity")


def demonstrate(_stack: ExitStack, folder: Path) -> None:
    print(f"Kamailio serves {CAPACITY} requests a second, which is {CAPACITY // 2} registrations. For {SECONDS} s, "
          f"SIPp starts\n{MULTIPLE * CAPACITY:,} registrations and {CALL_RATE} emergency calls a second. "
          f"sosgate has\n{OVERLOAD}.", flush=True)
    for transport in TRANSPORTS:
        (guarded, status), (bare, _) = (measure(folder, transport, SECONDS, side) for side in (True, False))
        print(f"\n{f'Over {transport}':9}{'With sosgate':^31}{'Without':^34}\n"
              "Second" + "     Answered  Slowest  Registered" * 2)
        for second in range(-CALM_SECONDS, SECONDS):
            print(f"{second:>6}" + "".join(f"   {second_of(each, second)}" for each in (guarded, bare)))
        print(f"\nWith sosgate: {summary_of(guarded)}.\nWithout:      {summary_of(bare)}.\n\n$ sosgate status")
        print(status, end="", flush=True)


if __name__ == "__main__":
    run_demo(demonstrate)

"""`./dev demo outage`: the alert and the report when a PSAP fails, and then rescue from a core that fails."""
import time
from contextlib import ExitStack
from pathlib import Path

from tools.lab.failing_core import STATES, FailingCore
from tools.lab.hosts import LabError, wait_for
from tools.lab.outage import Outage
from tools.live_demo import run_demo

PICTURE = "phones (SIPp) -- af_xdp | sosgate | TAP -- P-CSCF (Kamailio) -- PSAP (SIPp), and Prometheus"
BEHIND = "phones -- P-CSCF (Kamailio) -- af_xdp | sosgate | TAP -- core (SIPp)"
ALERT = "SosgateCallsFail"
# Germany's regulator keeps these numbers for films and books.
CALLERS = [f"+4917139200{n:02}" for n in range(20)]


def show_alarm(stack: ExitStack, folder: Path) -> None:
    print(PICTURE, end="\n\n", flush=True)
    outage = Outage(stack, folder)
    print("The PSAP works, and ten callers dial 112.", flush=True)
    outage.set_psap(works=True)
    outage.dial(CALLERS[:10], rate=5)
    if ALERT in outage.prometheus.firing():
        raise LabError(f"{ALERT} fires, though no call has failed")

    print("The PSAP now refuses every call with 480. Twelve callers dial, and two of them try again.", flush=True)
    outage.set_psap(works=False)
    began = time.monotonic()
    outage.dial(CALLERS[8:] + CALLERS[-2:], rate=4)
    wait_for(lambda: ALERT in outage.prometheus.firing(), ALERT, 60 - (time.monotonic() - began))
    print(f"  Within {time.monotonic() - began:.0f} s, Prometheus fires {', '.join(outage.prometheus.firing())}.")
    print(f"  /health says: {outage.wire.gate.health().strip()}, since this node is not at fault.")
    print(*(f"  {line}" for line in outage.wire.gate.process.output().splitlines() if "the hop" in line), sep="\n")

    print("The PSAP works again, and five of those callers dial once more.", flush=True)
    outage.set_psap(works=True)
    outage.dial(CALLERS[10:15], rate=5)
    print(f"\n$ sosgate report calls.jsonl\n{outage.report()}")
    print(f"$ sosgate report --unreached calls.jsonl\n{outage.report('--unreached')}", end="")
    named = sorted(each["caller"] for each in outage.unreached())
    if named != sorted(outage.not_through()):
        raise LabError(f"the report names {named}, but SIPp {sorted(outage.not_through())}")
    print(f"\nThose are exactly the {len(named)} callers whose last call SIPp saw fail.")


def show_rescue(stack: ExitStack, folder: Path) -> None:
    print(f"\n{BEHIND}\n\nNow the whole core fails. Five SIPp callers over TCP dial 112 each time, and then baresip.")
    print("Kamailio is set to give a silent core up after 4 s; its default is 30.")
    lab = FailingCore(stack, folder, patience_ms=4000)
    for title, section in (("Without <rescue>", ""), ("With <rescue/>", "<rescue/>")):
        lab.configure(section)
        print(f"\n{title:<22}{'SIPp, the slowest':<24}baresip", flush=True)
        for state in STATES:
            lab.set_core(state)
            calls = lab.dial_sipp(CALLERS[:5])
            statuses, seconds = lab.dial_baresip()
            of_sipp = in_words([status for status, _ in calls], max(wait for _, wait in calls))
            print(f"  core: {state:<14}{of_sipp:<24}{in_words(statuses, seconds)}", flush=True)
    print("\nA 408 or a 480 ends the call. After a 380, a handset redials as an emergency, another way.")


def in_words(statuses: list[int], seconds: float) -> str:
    words = sorted({"connected" if status == 200 else str(status) for status in statuses})
    return f"{', '.join(words)} after {seconds:.1f} s"


def demonstrate(stack: ExitStack, folder: Path) -> None:
    for part in (show_alarm, show_rescue):
        (folder / part.__name__).mkdir()
        part(stack, folder / part.__name__)
        stack.close()


if __name__ == "__main__":
    run_demo(demonstrate)

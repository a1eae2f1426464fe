"""`./dev demo outage`: a PSAP starts to fail, the alert fires, and the report names the callers."""
import time
from contextlib import ExitStack
from pathlib import Path

from tools.lab.hosts import LabError, wait_for
from tools.lab.outage import Outage
from tools.live_demo import run_demo

PICTURE = "phones (SIPp) -- af_xdp | sosgate | TAP -- P-CSCF (Kamailio) -- PSAP (SIPp), and Prometheus"
ALERT = "SosgateCallsFail"
# Germany's regulator keeps these numbers for films and books.
CALLERS = [f"+4917139200{n:02}" for n in range(20)]


def demonstrate(stack: ExitStack, folder: Path) -> None:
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


if __name__ == "__main__":
    run_demo(demonstrate)

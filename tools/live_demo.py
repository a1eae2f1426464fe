"""`./dev demo live`: real calls through `sosgate run`, in network namespaces."""
import signal
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Callable

from tools.lab.hosts import LabError
from tools.lab.peers import SOSGATE
from tools.lab.wire import LONG_INVITE, PCSCF, Wire

PICTURE = "phone (SIPp) -- veth -- af_xdp | sosgate | TAP -- P-CSCF (Kamailio) -- callee (SIPp)"
CALLS = [("redirected", "tel:113", 1, "gets a 380"),
         ("redirected", "tel:113", LONG_INVITE, "in 2.4 kB, gets a 380"),
         ("completed", "tel:+491713920002", 1, "is answered and ended")]


def demonstrate(stack: ExitStack, folder: Path) -> None:
    print(PICTURE, end="\n\n")
    wire = Wire(stack, folder)
    wire.start_pcscf()
    for version, address in PCSCF.items():
        print(f"IPv{version}, from a cell in Norway")
        wire.phone.run("ping", "-c", 1, "-W", 5, address)
        print("  ping crosses")
        for scenario, uri, padding, outcome in CALLS:
            before = len(wire.seen_by_pcscf())
            wire.call(scenario, version, uri, padding)
            seen = ", ".join(line.split()[0] for line in wire.seen_by_pcscf()[before:])
            print(f"  {uri + ' ' + outcome:<42} Kamailio saw {seen or 'nothing'}")
    print("\n$ sosgate status")
    print(wire.core.run(SOSGATE, "status", "--control", wire.gate.control), end="")


def run_demo(demo: Callable[[ExitStack, Path], None]) -> None:
    endings = (signal.SIGTERM, signal.SIGHUP)

    def unwind(*_: object) -> None:
        """So that the namespaces are removed. A closed terminal sends its signal more than once."""
        for each in endings:
            signal.signal(each, signal.SIG_IGN)
        sys.exit(1)
    for each in endings:
        signal.signal(each, unwind)
    try:
        with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
            demo(stack, Path(folder))
    except LabError as error:
        sys.exit(f"the demo failed: {error}")


if __name__ == "__main__":
    run_demo(demonstrate)

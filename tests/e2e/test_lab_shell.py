"""`./dev lab`, when it is not used as the tutorial says."""
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tools.lab.hosts import wait_for
from tools.lab.peers import ROOT


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True


@pytest.mark.root
@pytest.mark.parametrize("hang_up", [False, True], ids=["exit", "hang-up"])
def test_a_call_under_way_holds_nothing_up_and_nothing_is_left(hang_up):
    with subprocess.Popen([sys.executable, "-B", "-m", "tools.lab_shell"], cwd=ROOT, text=True, bufsize=1,
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as lab:
        lab.stdin.write("sleep 600 &\ncore stop\ndial 112 &\nsleep 1; core refuse-all; echo in $PWD\n")
        output = []
        while not output or not output[-1].startswith("in "):
            output.append(next(lab.stdout))
        assert not any("dials 112" in line for line in output)
        assert sum("dial NUMBER" in line for line in output) == 2, "a typo gets the help"
        namespaces = list(Path("/run/netns").glob(f"sosgate-{lab.pid}-*"))
        pids = [pid for each in namespaces
                for pid in subprocess.check_output(["ip", "netns", "pids", each.name], text=True).split()]
        assert len(namespaces) == 4 and pids
        lab.send_signal(signal.SIGHUP) if hang_up else lab.stdin.write("exit\n")
        lab.wait(60)
    assert not any(each.exists() for each in (*namespaces, Path(output[-1].split()[1])))
    wait_for(lambda: all(map(has_ended, pids)), "the lab's processes to end")

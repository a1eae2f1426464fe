import subprocess
import sys

import pytest

from tools.lab.peers import ROOT


@pytest.mark.parametrize("source, line, fault", [
    ("cli/a.cpp", '#include "proxy/x.h"', None),
    ("proxy/a.cpp", '#include "control/x.h"', None),
    ("sipstack/a.cpp", '#include "control/x.h"', "sipstack may not use control"),
    ("dataplane/a.cpp", '#include "sosgate/x.h"\n#include <rte_mbuf.h>\n#include <vector>', None),
    ("src/a.cpp", '#include "cli/x.h"', "src/a.cpp:1: src may not use cli"),
    ("src/a.cpp", '\n#  include "../control/x.h"', "src/a.cpp:2: src may not use control"),
    ("include/sosgate/a.h", "#include <rte_mbuf.h>", "include may not use DPDK"),
    ("control/config/a.h", "#include <proxy/x.h>", "control may not use proxy"),
    ("control/a.h", '#include "dataplane/x.h"', "control may not use dataplane"),
    ("dataplane/a.h", '#include "control/x.h"', "dataplane may not use control"),
    ("proxy/a.h", '#include "dataplane/x.h"', "proxy may not use dataplane"),
    ("cli/a.h", '#include "tests/x.h"', "cli may not use tests"),
    ("sipstack/a.h", '#include "proxy/x.h"', "sipstack may not use proxy"),
    ("control/a.h", "#include <rte_ring.h>\n#include <rte_ethdev.h>", "control/a.h:2: control may not use DPDK,"),
    ("src/a.cpp", "#include <dpdk/rte_mbuf.h>", "src may not use DPDK"),
    ("src/a.cpp", "#include <microhttpd.h>", "src may not use the control plane's libraries"),
    ("attic/a.h", "", "attic is no floor"),
])
def test_an_include_may_only_run_downward(tmp_path, source, line, fault):
    headers = [f"{folder}/x.h" for folder in ("include/sosgate", "dataplane", "control", "proxy", "cli", "tests")]
    for name in (*headers, source):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(line if name == source else "")
    result = subprocess.run([sys.executable, "-m", "tools.floors", tmp_path], cwd=ROOT, capture_output=True,
                            text=True, check=False)
    assert result.returncode == (1 if fault else 0)
    assert (fault or "0 faults") in result.stdout


@pytest.mark.parametrize("includes, fault", [
    ({"src/a/x.cpp": "sosgate/b/x.h", "include/sosgate/b/x.h": "sosgate/c/x.h", "include/sosgate/c/x.h": None}, None),
    ({"src/a/x.cpp": "sosgate/b/x.h", "include/sosgate/b/x.h": "sosgate/a/x.h", "include/sosgate/a/x.h": None},
     "src/a/x.cpp:1"),
    ({"control/a/x.h": "control/b/x.h", "control/b/x.h": "control/c/x.h", "control/c/x.h": "../a/x.h"},
     "control/c/x.h:1"),
    ({"cli/a/x.h": "cli/x.h", "cli/x.h": None, "cli/y.h": "cli/a/x.h"}, None),
])
def test_subfolders_may_not_include_each_other_in_a_circle(tmp_path, includes, fault):
    for name, header in includes.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f'#include "{header}"' if header else "")
    result = subprocess.run([sys.executable, "-m", "tools.floors", tmp_path], cwd=ROOT, capture_output=True,
                            text=True, check=False)
    assert result.returncode == (1 if fault else 0)
    assert (fault or "0 faults") in result.stdout
    assert ("circle" in result.stdout) == bool(fault)

import os
import re
import subprocess
from contextlib import ExitStack
from functools import partial

import pytest
from proxy_lab import Centre, Chain, Network

from tools.lab.peers import ROOT, SOSGATE


def pytest_runtest_setup(item):
    if item.get_closest_marker("root") and os.geteuid() != 0:
        if os.environ.get("CI"):
            pytest.fail("CI must run the tests that need root")
        pytest.skip("needs root, to make network namespaces: run `sudo ./dev test`")


@pytest.fixture
def stack(tmp_path):
    with ExitStack() as resources:
        yield resources
    for log in tmp_path.glob("*-sosgate-*.log"):
        assert not re.search(r"ERROR: \w+Sanitizer|runtime error:", log.read_text(errors="replace")), log


@pytest.fixture
def lab(stack, tmp_path):
    """Makes set-ups that have a `gate`, and checks that each of those exits cleanly."""
    made = []

    def make(kind, *arguments, **options):
        made.append(kind(stack, tmp_path, *arguments, **options))
        return made[-1]
    yield make
    for each in made:
        assert each.gate.process.stop() == 0, each.gate.process.output()


@pytest.fixture
def sosgate():
    """Runs a command from the project's root, and checks its exit status."""
    def run(*arguments, status=0, **options):
        result = subprocess.run([SOSGATE, *map(str, arguments)], capture_output=True, text=True,
                                cwd=ROOT, timeout=60, check=False, **options)
        assert result.returncode == status, result.stdout + result.stderr
        return result
    return run


@pytest.fixture
def network(lab):
    return partial(lab, Network)


@pytest.fixture
def centre(lab):
    return partial(lab, Centre)


@pytest.fixture
def chain(lab):
    return partial(lab, Chain)

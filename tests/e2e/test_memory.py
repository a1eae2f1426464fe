"""Large files under a cap on memory."""
import os
import re
import resource
from pathlib import Path

import pytest

from tools.bench.loading import FILES, numbers_in_csv, write_config
from tools.lab.peers import SOSGATE
from tools.lab.wire import Wire

pytestmark = pytest.mark.skipif("SOSGATE" in os.environ, reason="a sanitized program has its own allocator")


def cap(megabytes):
    return lambda: resource.setrlimit(resource.RLIMIT_AS, (megabytes << 20,) * 2)


@pytest.mark.parametrize("name", FILES)
def test_a_file_at_the_limits_is_loaded_or_refused_under_a_cap(sosgate, tmp_path, name):
    text, error = FILES[name]
    result = sosgate("check", "--config", write_config(tmp_path, text()), status=2 if error else 0,
                     preexec_fn=cap(1024 if name.startswith("1,000,000") else 512))
    assert error in result.stderr


@pytest.mark.parametrize("megabytes", [200, 512])
def test_check_says_that_memory_ran_out(sosgate, tmp_path, megabytes):
    config = write_config(tmp_path, numbers_in_csv(1_000_000))
    assert "out of memory" in sosgate("check", "--config", config, status=1, preexec_fn=cap(megabytes)).stderr


@pytest.mark.root
def test_a_reload_that_runs_out_of_memory_is_refused_and_the_next_one_works(lab, tmp_path):
    wire = lab(Wire)
    pid = wire.gate.process.popen.pid
    size = int(re.search(r"VmSize:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) << 10
    resource.prlimit(pid, resource.RLIMIT_AS, (size + (80 << 20),) * 2)
    config = wire.gate.config.read_text()
    (tmp_path / "large.csv").write_text(numbers_in_csv(1_000_000))
    wire.gate.config.write_text(config.replace("</lists>", '<include file="large.csv"/></lists>'))
    for _ in range(2):
        refused = wire.core.attempt(SOSGATE, "reload", "--control", wire.gate.control)
        assert refused.returncode == 1 and "out of memory" in refused.stderr
        wire.call("redirected", 4, "tel:113")

    wire.gate.config.write_text(config.replace('"113"', '"114"'))
    wire.gate.command("reload")
    wire.call("redirected", 4, "tel:114")

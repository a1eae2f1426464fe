"""Runs sosgate-bench, which measures the engine and the worker loop."""
import json
import subprocess
from collections import defaultdict
from typing import Any

from tools.lab.peers import ROOT

# For each measurement, each figure's value in each round.
Rounds = dict[str, dict[str, list[float]]]

BOOKKEEPING = {"name", "family_index", "per_family_instance_index", "run_name", "run_type", "repetitions",
               "repetition_index", "threads", "iterations", "real_time", "cpu_time", "time_unit"}


def measure(quick: bool, only: str = ".", core: int | None = None) -> tuple[Rounds, str]:
    """Returns the rounds, and the SIMD level in use. Progress goes to standard error."""
    command = [str(ROOT / "build/bench/sosgate-bench"), *["--quick"] * quick, "--benchmark_format=json",
               "--benchmark_enable_random_interleaving=true", f"--benchmark_filter={only}"]
    if core is not None:
        command = ["taskset", "-c", str(core), *command]
    output: Any = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    rounds: Rounds = defaultdict(lambda: defaultdict(list))
    for run in output["benchmarks"]:
        if run["run_type"] == "iteration":
            for key in run.keys() - BOOKKEEPING:
                name, _, figure = key.rpartition(":")
                rounds[name or run["name"].partition("/iterations")[0]][figure].append(run[key])
    return dict(rounds), output["context"]["simd"]

import argparse
import json
import os
import re
import subprocess
import sys
from pathlib import Path
from statistics import median
from typing import Any

from tools.bench import calls, in_process, loading, on_sockets, over_tcp, plots, reporting, storm
from tools.bench.in_process import Rounds
from tools.bench.ratios import PROXY_RATIOS, RATIOS
from tools.bench.report import Report
from tools.lab.hosts import LabError
from tools.lab.peers import ROOT

FOLDER = ROOT / "build/report"


def summary_of(rounds: Rounds) -> dict[str, Any]:
    return {name: {figure: {"median": median(values), "least": min(values), "most": max(values)}
                   for figure, values in sorted(figures.items())}
            for name, figures in sorted(rounds.items())}


def measure_proxy(quick: bool) -> dict[str, Any]:
    rounds = over_tcp.measure(quick) | calls.measure(quick)
    return {**{ratio.key: ratio.of(rounds) for ratio in PROXY_RATIOS},
            "quick": quick, "measurements": summary_of(rounds)}


def measure(quick: bool) -> dict[str, Any]:
    rounds, simd = in_process.measure(quick)
    rounds.update(on_sockets.measure(quick))
    rounds.update(over_tcp.measure(quick))
    rounds.update(calls.measure(quick))
    cpu = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return {
        **{ratio.key: ratio.of(rounds) for ratio in RATIOS},
        "quick": quick,
        "machine": {"cpu": cpu[0], "cores": len(os.sched_getaffinity(0)), "simd": simd},
        "storm": storm.measure(quick),
        "measurements": summary_of(rounds),
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench", description="Measures sosgate against its peers.")
    parser.add_argument("--quick", action="store_true", help="fewer and shorter rounds")
    parser.add_argument("--json", action="store_true", help="print one JSON object, and nothing else")
    parser.add_argument("--only", choices=["proxy", "loading", "report"],
                        help="measure just that part, and write no report")
    options = parser.parse_args()
    try:
        if part := {"loading": loading, "report": reporting}.get(options.only):
            costs = part.measure()
            print(json.dumps(costs) if options.json else part.markdown(costs))
            return
        result = measure_proxy(options.quick) if options.only else measure(options.quick)
    except (LabError, subprocess.SubprocessError) as error:
        sys.exit(f"the benchmark failed: {error}")

    report = Report(result)
    if options.only:
        print(json.dumps(result) if options.json else report.proxy_markdown())
        return
    FOLDER.mkdir(exist_ok=True)
    (FOLDER / "result.json").write_text(json.dumps(result, indent=2) + "\n")
    pictures = "".join(f"\n![{name}]({name})\n" for name in plots.draw(report, FOLDER))
    (FOLDER / "report.md").write_text(f"# sosgate benchmark\n\n{report.markdown()}{pictures}")
    print(json.dumps(result) if options.json else report.markdown())
    print(f"The report is in {FOLDER.relative_to(ROOT)}/.", file=sys.stderr)


if __name__ == "__main__":
    main()

"""What `sosgate report` costs on a long call log."""
import json
import random
import subprocess
import tempfile
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Iterator

from tools.bench.tables import short, table
from tools.lab.hosts import LabError
from tools.lab.peers import ROOT, SOSGATE

SAMPLE = ROOT / "tests/e2e/data/calls-v1.jsonl"
SIZES = (100_000, 1_000_000)


def made_up_log(count: int) -> Iterator[str]:
    """A week's calls from 2,000 areas, each a line of the sample. For three hours in it, most of them fail."""
    sample = [json.loads(line) for line in SAMPLE.read_text().splitlines()]
    answered, refused = ([each for each in sample if each["complete"] and each["result"] == result][0]
                         for result in ("answered", "refused"))
    dice = random.Random(1)
    for n in range(count):
        hours = 168 * n / count
        fails = dice.random() < (0.75 if 100 <= hours < 103 else 0.0002)
        call = refused if fails else answered
        ring_ms = None if fails else int(dice.lognormvariate(6.5, 0.4))
        area = f"26201{dice.randrange(2000):04x}"
        start = datetime(2027, 1, 1) + timedelta(hours=hours)
        yield json.dumps({**call, "id": f"{dice.getrandbits(64):016x}", "call_id": f"{n}@ims.example.net",
                          "start": start.isoformat(timespec="microseconds") + "Z", "area": area,
                          "cell": f"{area}0b2c3d4", "caller": f"+1555{dice.randrange(count):07}", "ring_ms": ring_ms,
                          "attempts": [{**call["attempts"][0], "ring_ms": ring_ms}]}, separators=(",", ":")) + "\n"


def report_on(count: int) -> dict[str, float]:
    with tempfile.NamedTemporaryFile("w") as log:
        log.writelines(made_up_log(count))
        log.flush()
        result = subprocess.run(["/usr/bin/time", "-q", "-f", "%e %M", SOSGATE, "report", "--json", log.name],
                                capture_output=True, text=True, check=True)
        megabytes = Path(log.name).stat().st_size / 1e6
    if json.loads(result.stdout)["total"]["attempts"] != count:
        raise LabError(f"the report has not counted {count} calls")
    seconds, kilobytes = map(float, result.stderr.splitlines()[-1].split())
    return {"log_megabytes": megabytes, "seconds": seconds, "peak_megabytes": kilobytes / 1024}


def measure() -> dict[str, Any]:
    return {f"{count:,}": report_on(count) for count in SIZES}


def markdown(result: dict[str, Any]) -> str:
    return table(["Records", "Log, MB", "Seconds", "Peak MB"],
                 [[name, *map(short, each.values())] for name, each in result.items()])

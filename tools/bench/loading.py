"""What it costs to load large files, or to refuse them."""
import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any, Callable

from tools.bench.tables import short, table
from tools.lab.hosts import LabError
from tools.lab.peers import SOSGATE

ECSCF = '<ecscf listen="127.0.0.1:5081" areas="large"><psap uri="sip:psap@127.0.0.1:5091"/></ecscf>'


def numbers_in_csv(count: int) -> str:
    return "".join(f"{200 + n % 100},,{1_000_000 + 7 * n},sos\n" for n in range(count))


def in_lists(entries: str) -> str:
    return f"<lists><everywhere>\n{entries}</everywhere></lists>"


def numbers_in_xml(count: int) -> str:
    return in_lists("".join(f'<number digits="{1_000_000 + 7 * n}"/>\n' for n in range(count)))


def uris(count: int) -> str:
    return in_lists("".join(f'<uri value="sip:help{n}@ims.example.net"/>\n' for n in range(count)))


def areas(count: int) -> str:
    ring = [[13 + n % 2 / 1000, 52 + n / 10_000] for n in (*range(999), 0)]
    return json.dumps({"features": [{"properties": {"name": f"area {n}"},
                                     "geometry": {"type": "Polygon", "coordinates": [ring]}} for n in range(count)]})


# The text of a file, and the error that it must give, if any.
FILES: dict[str, tuple[Callable[[], str], str]] = {
    "1,000,000 numbers in CSV": (lambda: numbers_in_csv(1_000_000), ""),
    "1,000,000 numbers in XML": (lambda: numbers_in_xml(1_000_000), ""),
    "20,000 URIs": (lambda: uris(20_000), ""),
    "500,000 URIs": (lambda: uris(500_000), ""),
    "1,500 areas of 1,000 points": (lambda: areas(1500), ""),
    "31 MB of `<a/>`, refused": (lambda: f"<lists>{'<a/>' * 7_750_000}</lists>", "more elements than the limit"),
    "31 MB of `[`, refused": (lambda: '{"features":' + "[" * 31_000_000, "nested deeper than the limit"),
}


def write_config(folder: Path, text: str) -> Path:
    """One that reads `text` as its areas if that is JSON, and else as a list."""
    (folder / "large").write_text(text)
    sections = f"<lists/>{ECSCF}" if text.startswith("{") else '<lists><include file="large"/></lists>'
    config = folder / "large.xml"
    config.write_text(f'<sosgate version="1"><pcscf uri="sip:pcscf.example.net"/>{sections}</sosgate>')
    return config


def check(text: str, error: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        config = write_config(Path(folder), text)
        # A child's peak starts at its parent's size, so a small one goes between.
        result = subprocess.run(["/usr/bin/time", "-q", "-f", "%U %S %M", SOSGATE, "check", "--config", config],
                                capture_output=True, text=True, check=False)
    if bool(error) != (result.returncode != os.EX_OK) or error not in result.stderr:
        raise LabError(f"`check` said: {result.stderr}")
    user, system, kilobytes = map(float, result.stderr.splitlines()[-1].split())
    return {"cpu_seconds": user + system, "peak_megabytes": kilobytes / 1024}


def measure() -> dict[str, Any]:
    return {name: check(text(), error) for name, (text, error) in FILES.items()}


def markdown(result: dict[str, Any]) -> str:
    return table(["File", "CPU seconds", "Peak MB"],
                 [[name, f"{each['cpu_seconds']:.1f}", short(each["peak_megabytes"])] for name, each in result.items()])

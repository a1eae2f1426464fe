"""Fails on an include that runs upward: `python3 -m tools.floors [ROOT]`."""
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

ENGINE = {"include", "src"}
PRODUCT = ENGINE | {"dataplane", "control", "proxy", "cli"}
# What the code in each top-level folder may include, besides its own.
MAY_USE = {
    "include": set(),
    "src": ENGINE,
    "dataplane": ENGINE | {"DPDK"},
    "control": ENGINE | {"DPDK"},
    "proxy": ENGINE | {"control", "DPDK", "Sofia-SIP"},
    "cli": PRODUCT | {"DPDK", "Sofia-SIP"},
    "tests": PRODUCT | {"DPDK", "Sofia-SIP"},
    "bench": PRODUCT | {"tests", "DPDK", "Sofia-SIP"},
}
LIBRARIES = {"rte_": "DPDK", "sofia-sip/": "Sofia-SIP"}
INCLUDE = re.compile(r'\s*#\s*include\s*["<]([^">]+)[">]')


def floor_of(name: str, source: Path, root: Path) -> str | None:
    """The folder or the library that an include names; None if anyone may use it."""
    for base in (source.parent, root, root / "include"):
        if (base / name).is_file():
            return Path(os.path.relpath(base / name, root)).parts[0]
    return next((library for start, library in LIBRARIES.items() if name.startswith(start)), None)


def faults_of(source: Path, root: Path) -> Iterator[str]:
    shown = source.relative_to(root)
    own = shown.parts[0]
    if own not in MAY_USE:
        yield f"{shown}:1: {own} is no floor; expected a row for it in tools/floors.py"
        return
    for number, line in enumerate(source.read_text().splitlines(), 1):
        include = INCLUDE.match(line)
        if include and (floor := floor_of(include[1], source, root)) not in {None, own, *MAY_USE[own]}:
            yield f"{shown}:{number}: {own} may not use {floor}, as it does by {include[1]}"


def main(root: Path) -> None:
    folders = [each for each in sorted(root.iterdir()) if not each.name.startswith(("build", "."))]
    sources = [file for folder in folders for file in sorted(folder.rglob("*")) if file.suffix in (".h", ".cpp")]
    faults = [fault for source in sources for fault in faults_of(source, root)]
    print(*faults, f"floors: {len(sources)} files, {len(faults)} faults", sep="\n")
    sys.exit(1 if faults or not sources else 0)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else ".").resolve())

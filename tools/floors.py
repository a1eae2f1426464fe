"""Fails on an include that runs upward, or in a circle: `python3 -m tools.floors [ROOT]`."""
import os
import re
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from pathlib import Path

ENGINE = {"include", "src"}
UNDER_THE_ROLES = {"sipstack", "proxy/location"}
PRODUCT = ENGINE | UNDER_THE_ROLES | {"dataplane", "control", "proxy", "cli"}
# By the start of a header's name. The first that fits counts.
LIBRARIES = {
    r"rte_(rcu_qsbr|ring|hash|errno)\.h": "DPDK's containers",
    r"rte_": "DPDK",
    r"sofia-sip/": "Sofia-SIP",
    r"bpf/|libmnl/": "the kernel's libraries",
    r"event2/|ares\.h|liburing": "the stack's libraries",
    r"rapidxml|microhttpd": "the control plane's libraries",
    r"nlohmann/": "JSON",
    r"zlib": "zlib",
    r"CLI/|pcap|systemd/|simdjson": "the program's libraries",
}
EVERYTHING = PRODUCT | set(LIBRARIES.values())
UNDER_THE_PROXY = ENGINE | {"control", "JSON"}
# What the code on each floor may include, besides its own.
MAY_USE: dict[str, set[str]] = {
    "include": set(),
    "src": ENGINE,
    "dataplane": ENGINE | {"DPDK", "DPDK's containers", "the kernel's libraries"},
    "control": ENGINE | {"DPDK's containers", "the control plane's libraries", "JSON"},
    "proxy/location": UNDER_THE_PROXY | {"sipstack", "zlib"},
    "sipstack": ENGINE | {"the stack's libraries"},
    "proxy": UNDER_THE_PROXY | UNDER_THE_ROLES | {"DPDK's containers"},
    "cli": EVERYTHING,
    "tests": EVERYTHING,
    "tools": EVERYTHING,
    "bench": EVERYTHING | {"tests"},
}
INCLUDE = re.compile(r'\s*#\s*include\s*["<]([^">]+)[">]')


def floor_at(file: Path) -> str:
    return next((floor for floor in MAY_USE if file.is_relative_to(floor)), file.parts[0])


def includes_of(source: Path, root: Path) -> Iterator[tuple[int, str, Path | None]]:
    """Each include's line and name, and its file if that is the project's."""
    for number, line in enumerate(source.read_text().splitlines(), 1):
        if include := INCLUDE.match(line):
            files = (base / include[1] for base in (source.parent, root, root / "include"))
            yield number, include[1], next((Path(os.path.relpath(f, root)) for f in files if f.is_file()), None)


def library_of(name: str) -> str | None:
    """None if anyone may use it."""
    return next((library for start, library in LIBRARIES.items() if re.match(f"(dpdk/)?({start})", name)), None)


def faults_of(source: Path, root: Path) -> Iterator[str]:
    shown = source.relative_to(root)
    own = floor_at(shown)
    if own not in MAY_USE:
        yield f"{shown}:1: {own} is no floor; expected a row for it in tools/floors.py"
        return
    for number, name, file in includes_of(source, root):
        if (floor := floor_at(file) if file else library_of(name)) not in {None, own, *MAY_USE[own]}:
            yield f"{shown}:{number}: {own} may not use {floor}, as it does by {name}"


def subfolder_of(file: Path) -> str | None:
    """None for a file at the top of its floor, since those both serve the subfolders and join them."""
    folder = re.sub("^include/sosgate", "src", file.parent.as_posix())
    return folder if "/" in folder else None


def circles_in(sources: list[Path], root: Path) -> Iterator[str]:
    """The first that is found, with an include for each of its steps."""
    uses: dict[str, dict[str, str]] = {}
    for source in sources:
        shown = source.relative_to(root)
        for number, _, file in includes_of(source, root):
            if (own := subfolder_of(shown)) and file and (used := subfolder_of(file)) and used != own:
                uses.setdefault(own, {}).setdefault(used, f"{shown}:{number}")
    try:
        TopologicalSorter(uses).prepare()
    except CycleError as error:
        for lower, upper in pairwise(error.args[1]):
            yield f"{uses[upper][lower]}: {upper} uses {lower}, which is part of a circle"


def main(root: Path) -> None:
    folders = [each for each in sorted(root.iterdir()) if not each.name.startswith(("build", "."))]
    sources = [file for folder in folders for file in sorted(folder.rglob("*")) if file.suffix in (".h", ".cpp")]
    faults = [fault for source in sources for fault in faults_of(source, root)]
    faults += circles_in(sources, root)
    print("\n".join([*faults, f"floors: {len(sources)} files, {len(faults)} faults"]))
    sys.exit(1 if faults or not sources else 0)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else ".").resolve())

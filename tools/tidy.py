"""Runs clang-tidy on all C++ code: `python3 -m tools.tidy BUILD_FOLDER [TARGET...]`.

Most of its time goes into the libraries' headers, so it reads the sources of a target as one file.
Clang's analyzer looks into included sources only if that file is called UnifiedSource.
"""
import json
import os
import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

# What Clang needs of GCC's command line.
KEPT_FLAG = re.compile(r"-I|-isystem|-D|-std=|-march=")


def targets_of(build: Path) -> dict[str, tuple[list[str], list[Path]]]:
    """Each target's flags and sources."""
    targets: dict[str, tuple[list[str], list[Path]]] = {}
    for entry in json.loads((build / "compile_commands.json").read_text()):
        words = shlex.split(entry["command"])
        flags = [word for word in words if KEPT_FLAG.match(word)]
        if "-include" in words:
            flags += ["-include", words[words.index("-include") + 1]]
        file = build / entry["file"]
        included = re.findall(r"#include<(.*)>", file.read_text()) if "-unity" in file.name else [file]
        name = next(part for part in Path(entry["output"]).parts if part.endswith(".p")).split(".")[0]
        targets.setdefault(name, (flags, []))[1].extend((build / each).resolve() for each in included)
    return targets


def tidy(build: Path, name: str, flags: list[str], sources: list[Path]) -> bool:
    unified = build / f"UnifiedSource-{name}.cpp"
    unified.write_text("".join(f'#include "{source}"  // NOLINT\n' for source in sources))
    # In tests the analyzer would spend its time on the paths through GoogleTest's macros.
    more = ["--checks=-clang-analyzer-*"] if name == "unit-tests" else []
    result = subprocess.run(["clang-tidy", "--quiet", *more, unified.name, "--", *flags], cwd=build,
                            capture_output=True, text=True, check=False)
    print(f"clang-tidy: {name}, {len(sources)} files\n{result.stdout}", end="", flush=True)
    if result.returncode != 0 and not result.stdout:  # it has crashed
        print(result.stderr, end="", file=sys.stderr)
    return result.returncode == 0


def main(build: Path, wanted: list[str]) -> None:
    # All sources of race-tests are in other targets too.
    targets = {name: target for name, target in targets_of(build).items()
               if (name in wanted if wanted else name != "race-tests")}
    largest_first = sorted(targets, key=lambda name: -len(targets[name][1]))
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        results = list(pool.map(lambda name: tidy(build, name, *targets[name]), largest_first))
    sys.exit(0 if results and all(results) else 1)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), sys.argv[2:])

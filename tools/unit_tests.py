"""Runs GoogleTest programs on all cores: `python3 -m tools.unit_tests PROGRAM... [-- OPTION...]`."""
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

SUMMARY = re.compile(r"unit: (\d+) passed, (\d+) failed, (\d+) skipped")


def run_shard(command: list[str], index: int, shards: int) -> list[int]:
    """How many passed, failed and were skipped. A program that ends badly counts as one failure at least."""
    environment = os.environ | {"GTEST_TOTAL_SHARDS": str(shards), "GTEST_SHARD_INDEX": str(index)}
    result = subprocess.run(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
                            errors="replace", check=False)
    summary = SUMMARY.search(result.stdout)
    passed, failed, skipped = map(int, summary.groups()) if summary else (0, 1, 0)
    failed = max(failed, int(result.returncode != 0))
    if failed or skipped:
        print(f"{command[0]}:\n{result.stdout}", flush=True)
    return [passed, failed, skipped]


def main(programs: list[str], options: list[str]) -> None:
    cores = len(os.sched_getaffinity(0))
    with ThreadPoolExecutor(cores) as pool:
        shards = [pool.submit(run_shard, [program, "--gtest_brief=1", *options], index, cores)
                  for program in programs for index in range(cores)]
    passed, failed, skipped = map(sum, zip(*(shard.result() for shard in shards)))
    print(f"unit: {passed} passed, {failed} failed, {skipped} skipped")
    sys.exit(1 if failed or not passed + skipped else 0)


if __name__ == "__main__":
    dashes = [*sys.argv, "--"].index("--")
    main(sys.argv[1:dashes], sys.argv[dashes + 1:])

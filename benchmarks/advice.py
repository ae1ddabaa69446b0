"""`imrt advise` on the study, as a user runs it, against one literal HiGHS solve."""

import argparse
import statistics
import subprocess
import sys
import time

from benchmarks.literal import literal_highs_seconds

_COMMANDS = [
    "advise --json",
    "advise --json --workers 1",
    "prioritise --order ctv_min,ctv_max,rectum_mean,bladder_mean",
    "tradeoff --goals rectum_mean bladder_mean",
]


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks advice", description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="runs of each command; the median is shown")
    repeats = parser.parse_args(arguments).repeats
    literal = literal_highs_seconds()
    print("| Command | Seconds | In literal HiGHS solves |\n|---|--:|--:|")
    print(f"| One literal HiGHS solve | {literal:.1f} | 1.00 |")
    for command in _COMMANDS:
        seconds = statistics.median(_seconds(command) for _ in range(repeats))
        print(f"| `imrt {command}` | {seconds:.1f} | {seconds / literal:.2f} |", flush=True)


def _seconds(command: str) -> float:
    """From starting Python to its exit, so with imports, loading and worker start-up."""
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "imrt_model", *command.split()], check=True, stdout=subprocess.DEVNULL
    )
    return time.perf_counter() - began

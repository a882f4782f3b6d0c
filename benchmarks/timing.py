"""Timing whole processes."""

import compileall
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

GEO_RAIL = [sys.executable, "-m", "geo_rail"]
WORK = Path(__file__).parents[1] / "outputs" / "benchmarks"


def run(command: list) -> tuple[float, float]:
    """Return a command's seconds and peak gigabytes. Needs Linux."""
    start = time.perf_counter()
    process = subprocess.Popen([str(word) for word in command], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"Failed: {command}")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9


def _ticks() -> tuple[int, int]:
    """Return the processor time that this machine has used, and that its host has withheld."""
    user, _, system, *_, stolen = map(int, Path("/proc/stat").read_text().split()[1:9])
    return user + system, stolen


def race(
    commands: dict[str, list], rounds: int, before: Callable[[str], None] = lambda name: None
) -> dict[str, float]:
    """Run the commands in turn, several times over. Print and return each one's median seconds."""
    # As pip does on installing. Where Python may not cache bytecode, every run would compile it.
    compileall.compile_dir(Path(__file__).parents[1] / "geo_rail", quiet=2)
    runs: dict[str, list[tuple[float, float]]] = {name: [] for name in commands}
    start = _ticks()
    for _ in range(rounds):
        for name, command in commands.items():
            before(name)
            runs[name].append(run(command))
    medians = {}
    for name, results in runs.items():
        seconds, memory = zip(*results, strict=True)
        medians[name] = statistics.median(seconds)
        print(
            f"{name:22} {medians[name]:7.2f} s  ({min(seconds):.2f} to {max(seconds):.2f})  "
            f"{max(memory):5.2f} GB",
            flush=True,
        )
    used, stolen = (now - then for now, then in zip(_ticks(), start, strict=True))
    print(f"The host withheld {stolen / (used + stolen):.0%} of the processor time asked for.")
    return medians

"""Timing, peak memory, and a figure beside its target."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

# A child's peak counts what its parent held when it was started, so a small process starts it.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdout=sys.stderr)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


class Figure(NamedTuple):
    what: str
    value: float
    unit: str
    at_least: float = float("-inf")
    at_most: float = float("inf")
    detail: str = ""

    @property
    def met(self):
        return self.at_least <= self.value <= self.at_most

    def __str__(self):
        target = f">= {self.at_least:g}" if self.at_least > 0 else f"<= {self.at_most:g}"
        verdict = "met" if self.met else "MISSED"
        return (
            f"{self.what:<44}{self.value:>8.4g} {self.unit:<3}{target:<9}{verdict:<7}{self.detail}"
        )


class Usage(NamedTuple):
    seconds: float
    gigabytes: float
    output: str


def seconds(*works, repeats=5):
    """The median time of each, warm, taking turns."""
    times = [[] for _ in works]
    for _ in range(repeats + 1):
        for own, work in zip(times, works, strict=True):
            start = time.perf_counter()
            work()
            own.append(time.perf_counter() - start)
    return [statistics.median(own[1:]) for own in times]


def usage(*arguments, env=None, timeout=3600, cwd=None, before=()):
    """Run Python with these arguments in a process of its own, behind the command `before`."""
    command = [*before, sys.executable, "-c", LAUNCHER, sys.executable, *map(str, arguments)]
    os.sync()  # or this run would wait for the last one's files
    with tempfile.TemporaryFile("w+") as log:
        done = subprocess.run(
            command, stdout=subprocess.PIPE, stderr=log, env=env, timeout=timeout, cwd=cwd
        )
        log.seek(0)
        output = log.read()
    if done.returncode:
        raise RuntimeError(f"{arguments} ended with status {done.returncode}:\n{output}")
    elapsed, peak = map(float, done.stdout.split())
    return Usage(elapsed, peak * (1 if sys.platform == "darwin" else 1024) / 1e9, output)


def usages(*commands, repeats=3):
    """The median run of each command, taking turns."""
    rounds = [[usage(*command) for command in commands] for _ in range(repeats)]
    return [sorted(own)[repeats // 2] for own in zip(*rounds, strict=True)]

"""The current code against an earlier commit, run in turns: `make bench ARGS='--against f33560c'`."""

import sys
from typing import NamedTuple

import joblib
import numpy as np

from benchmarks.against import running
from benchmarks.against.installing import CURRENT, install
from benchmarks.measuring import data_dir
from benchmarks.speed import time_fits
from spnrepro.data import Caltech101
from spnrepro.report.document import Table

RELEASE = "f33560c"  # the goals are gains over this commit
DEEP_METHODS = ["dbn", "dbn_25", "dbm"]
ROUNDS = 3


class Row(NamedTuple):
    work: str
    before: float
    now: float
    must: float
    aim: float

    def cells(self, with_goals: bool) -> list[str]:
        gain = self.before / self.now
        times = [f"{time:,.0f}" if time >= 100 else f"{time:.3g}" for time in (self.before, self.now)]
        goals = [f"{self.must:g} ({self.aim:g})", "yes" if gain >= self.must else "no"]
        return [self.work, *times, f"{gain:.2f}", *(goals if with_goals else [])]


def against(name: str, whole: bool) -> Table:
    say(f"Installing {name}")
    earlier = install(name)
    versions, selection = (earlier, CURRENT), running.papers_selection(earlier)
    Caltech101().download(data_dir())
    say("Compiling both versions' kernels")
    for version in versions:
        running.on_olivetti(version, running.COMPILE_KERNELS)

    say("Learning Olivetti")
    rounds = [[running.on_olivetti(each, running.TIME_LEARNING) for each in versions] for _ in range(ROUNDS)]
    learning = np.median(np.array(rounds, float), axis=0)
    cores = time_fits(2).seconds if joblib.cpu_count() > 1 else []
    runs = []
    for version in versions:
        say(f"Running {'all' if whole else 'a sample'} of experiment=paper with {version.name}")
        runs.append(running.reproduce(version, selection, whole))
    before, now = runs

    unit = "s" if whole else "estimated s"
    rows = [Row(f"make reproduce, {unit}", before.seconds, now.seconds, 2.5, 5)]
    for methods in (DEEP_METHODS, ["spn_plus"]):
        if set(methods) <= set(before.method_seconds.index):
            then, today = (run.method_seconds[methods].sum() for run in runs)
            rows.append(Row(f"{', '.join(methods)}, {unit}", then, today, 3, 6))
    rows.append(Row("spn on Olivetti, ms an image and iteration", learning[0], learning[1], 1.4, 4))
    if cores:
        rows.append(Row("That fit on one core, then two, s", cores[0], cores[1], 1.7, 1.9))

    for method, seconds in before.method_seconds.items():
        change = now.error[method] / before.error[method] - 1
        print(f"{method}: {seconds:,.1f} s, now {now.method_seconds[method]:,.1f}; mean error {change:+.2%}")
    with_goals = earlier.commit.startswith(RELEASE)
    header = ["Work", earlier.name, "Now", "Gain", *(["Must (aim)", "Met"] if with_goals else [])]
    caption = (
        f"Processor time on one core, for the methods of {earlier.name}. Two cores are timed by the clock."
    )
    return Table("bench_against", caption, header, [row.cells(with_goals) for row in rows])


def say(step: str) -> None:
    print(f"{step}...", file=sys.stderr, flush=True)

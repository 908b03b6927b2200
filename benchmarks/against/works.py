"""The works that two versions are compared on. Each gets both versions and an empty folder."""

import shutil
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.against.installing import Version
from benchmarks.against.running import Run, at_once, run_command, run_python
from benchmarks.measuring import data_dir, fashion_mnist, olivetti, standardised
from spnrepro.data import Caltech101, Olivetti, Twenty

HELD_OUT_IMAGES = 5_000
FIT = ["dataset", "category", "method", "protocol", "seed"]

# Fits a model to each file that it is given. The first, small fit compiles or loads the kernels.
TIME_FITS = """
import sys, time, numpy, spnrepro
model = getattr(spnrepro, sys.argv[1])(backend="cpu", n_jobs=1, random_state=0)
if "n_members" in model.get_params():
    model.set_params(n_members=1)
result = []
for name in sys.argv[3:]:
    with numpy.load(name) as arrays:
        train, valid = arrays["train"], arrays["valid"]
    if not result:
        model.fit(train[:51]).score(valid[:1])
    if sys.argv[2] == "--compile":
        break
    started = time.process_time()
    model.fit(train)
    result.append([time.process_time() - started, model.score(valid)])
"""
COMPILE_KERNELS = """
import numpy, spnrepro
images = numpy.random.default_rng(0).normal(size=(60, 32, 32))  # enough edges for single precision
for model in spnrepro.ImageSPN(max_iter=1), spnrepro.ImageSPNCommittee(n_members=1, n_templates=2):
    model.set_params(backend="cpu", n_jobs=1).fit(images).complete(numpy.where(images > 0, images, numpy.nan))
    model.score(images)
    if hasattr(model, "regions"):
        model.regions(images)
"""


class Row(NamedTuple):
    work: str
    before: Run
    now: Run
    note: str = ""


def fits(versions: Sequence[Version], folder: Path, estimator: str, work: str) -> list[Row]:
    """Times only the fits, one to each file in `folder`."""
    paths, runs, scores = sorted(folder.glob("*.npz")), [], []
    say(work)
    for version in versions:  # apart, since the compiler's memory would count in the peak
        run_python(version, folder, TIME_FITS, estimator, "--compile", str(paths[0]))
    arguments = [estimator, "--time", *map(str, paths)]
    for run in at_once(
        *(partial(run_python, version, folder, TIME_FITS, *arguments) for version in versions)
    ):
        seconds, its_scores = np.transpose(run.result)
        runs.append(run._replace(seconds=seconds.sum()))
        scores.append(its_scores)
    changes = (scores[1] - scores[0]) / np.abs(scores[0])
    note = (
        f"The mean log-likelihood of held-out rows was {scores[0].mean():.2f}, and is {scores[1].mean():.2f}."
    )
    if len(paths) > 1:
        note += f" The worst change is {changes.min():+.3%}, on {paths[changes.argmin()].stem}."
    return [Row(work, runs[0], runs[1], note)]


def tree_images(versions: Sequence[Version], folder: Path) -> list[Row]:
    train, valid = np.split(fashion_mnist().train, [-HELD_OUT_IMAGES])
    np.savez(folder / "fashion_mnist.npz", train=train, valid=valid)
    return fits(versions, folder, "LatentTreeSPN", "One LatentTreeSPN on Fashion-MNIST")


def tree_tables(versions: Sequence[Version], folder: Path) -> list[Row]:
    for name in Twenty().categories(data_dir()):
        table = Twenty().load(data_dir(), name)
        train, valid = (np.asarray(rows, np.uint8) for rows in (table.train, table.valid))
        np.savez(folder / f"{name}.npz", train=train, valid=valid)
    return fits(versions, folder, "LatentTreeSPN", "One LatentTreeSPN on each of the twenty tables")


def hard_em(versions: Sequence[Version], folder: Path) -> list[Row]:
    faces = olivetti().validation()
    np.savez(folder / "olivetti.npz", train=standardised(faces.train), valid=standardised(faces.test))
    return fits(versions, folder, "ImageSPN", "One ImageSPN on Olivetti")


def reproduce(versions: Sequence[Version], folder: Path, *overrides: str) -> list[Row]:
    """Both versions run the earlier one's `experiment=paper`, so both have its methods and seeds."""
    (folder / "experiment").mkdir()
    shutil.copy(versions[0].folder / "conf/experiment/paper.yaml", folder / "experiment/earlier.yaml")
    command = ["--config-dir", str(folder), "experiment=earlier", *overrides]
    for dataset in (Olivetti(), Caltech101()):
        dataset.download(data_dir())
    say("make reproduce")
    homes = [(version, folder / str(number)) for number, version in enumerate(versions)]
    for version, own in homes:
        own.mkdir()
        run_python(version, own, COMPILE_KERNELS)
    whole = at_once(*(partial(run_command, version, own, *command) for version, own in homes))
    results = [pd.read_csv(own / "results" / "completion.csv") for _, own in homes]
    return [
        Row("make reproduce", whole[0], whole[1], by_method(*results)),
        Row("make reproduce, from the cache", *repeated(versions, folder, command, rounds=5)),
    ]


def cached(versions: Sequence[Version], folder: Path) -> list[Row]:
    command = ["dataset=digits", "categories=[zero]", "method=mean"]
    for number, version in enumerate(versions):
        (folder / str(number)).mkdir()
        run_command(version, folder / str(number), *command)
    return [Row("mean on one digit, from the cache", *repeated(versions, folder, command, rounds=9))]


def repeated(versions: Sequence[Version], folder: Path, command: list[str], rounds: int) -> tuple[Run, Run]:
    """Each version's median run. They take turns, so that a busy moment costs them alike."""
    turns = [
        [run_command(version, folder / str(number), *command) for number, version in enumerate(versions)]
        for _ in range(rounds)
    ]
    before, now = (sorted(runs)[rounds // 2] for runs in zip(*turns, strict=True))
    return before, now


def by_method(before: pd.DataFrame, now: pd.DataFrame) -> str:
    """From `completion.csv`, whose rows repeat a fit's time for each side."""
    then, today = (
        rows.assign(seconds=rows.fit_seconds * ~rows.duplicated(FIT) + rows.complete_seconds)
        .groupby("method")
        .agg({"seconds": "sum", "mse": "mean"})
        for rows in (before, now)
    )
    changes = [
        f"{method} {then.seconds[method]:.0f} to {today.seconds[method]:.0f} s "
        f"({today.mse[method] / then.mse[method] - 1:+.2%})"
        for method in then.seconds.sort_values(ascending=False).index
    ]
    return f"Wall-clock time to fit and complete, and the change in mean error: {'; '.join(changes)}."


def say(step: str) -> None:
    print(f"{step}...", file=sys.stderr, flush=True)


WORKS: dict[str, Callable[[Sequence[Version], Path], list[Row]]] = {
    work.__name__: work for work in (tree_images, tree_tables, hard_em, cached, reproduce)
}

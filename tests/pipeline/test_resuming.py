import errno
import multiprocessing
import os
import random
import shutil
import signal
import time

import pandas as pd
import pytest

from spnrepro.pipeline.cli import main
from spnrepro.report import Results
from tests.pipeline.workspace import (
    PATIENCE,
    SIGKILL,
    Workspace,
    needs_two_cores,
    output_of,
    process,
    wait_until,
)

SEEDS = "seeds=[0,1,2]"


def test_a_repeat_computes_nothing_and_a_changed_setting_only_its_method(space, capsys):
    both = "method=[scripted,pca]", SEEDS
    space.run(*both)
    first = (space.folder / "out/completion.csv").read_bytes()
    assert len(space.fits()) == 3
    space.run(*both, "n_jobs=2", "sides=[left,bottom]")
    assert (space.folder / "out/completion.csv").read_bytes() == first
    assert "evaluate: 0 computed, 6 cached" in capsys.readouterr().out
    space.run(*both, "method.pca.n_components=3")
    assert "evaluate: 3 computed, 3 cached" in capsys.readouterr().out
    assert not space.fits()


@pytest.mark.slow
def test_a_repeat_loads_no_library_that_only_decodes_or_fits(space):
    arguments = space.arguments("tasks=[completion,classification]", "categories=[one,two]", "method=nn")
    script = "import sys; from spnrepro.pipeline.cli import main; main(); print(*sys.modules)"
    for _ in range(2):
        with process("-c", script, *arguments, cwd=space.folder) as started:
            output = output_of(started)
    assert "evaluate: 0 computed" in output
    assert not {"tifffile", "scipy.io", "sklearn.compose", "numba"} & set(output.split())


def test_a_method_without_randomness_is_not_fitted_again_for_another_seed(space, capsys):
    space.run("method=mean")
    space.run("method=mean", "seeds=[5,6]")
    assert "evaluate: 0 computed, 2 cached" in capsys.readouterr().out


def test_damaged_entries_are_recomputed(space):
    space.run(SEEDS)
    before = space.table()
    space.fits()
    for entry in space.folder.glob("cache/**/*.bin"):
        entry.write_bytes(entry.read_bytes()[:-40])
    assert space.run(SEEDS) == 0
    assert len(space.fits()) == 3
    assert space.table().equals(before)


def test_a_failed_unit_is_named_the_others_finish_and_a_repeat_tries_it_alone(space, capsys):
    space.order("fail-1")
    assert space.run(SEEDS) == 1
    assert "scripted / strict / digits / zero / seed 1: RuntimeError: told to fail" in capsys.readouterr().err
    assert set(space.table()["seed"]) == {0, 2}
    assert [failure["seed"] for failure in Results.read(space.folder / "out").run["failures"]] == [1]
    assert "Traceback" in (space.folder / "out/failures.log").read_text()
    space.cancel("fail-1")
    space.fits()
    assert space.run(SEEDS) == 0
    assert [seed for _, seed, _ in space.fits()] == [1]
    assert not (space.folder / "out/failures.log").exists()


def test_a_run_in_which_everything_fails_still_says_why(tracked, capsys):
    tracked.order("fail-0")
    assert tracked.run("stage=report", tracked.tracked) == 1
    assert "told to fail" in capsys.readouterr().err
    assert tracked.statuses() == ["FAILED"]


def test_a_warning_is_shown_again_when_its_result_comes_from_the_cache(space, capsys):
    space.order("warn-0")
    for _ in range(2):
        space.run()
        assert capsys.readouterr().err.count("told to warn") == 1


def test_a_full_disk_stops_the_run_cleanly_and_a_repeat_carries_on(space, capsys, monkeypatch):
    room = iter(range(3))  # the prepared images and two results

    def fsync(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        assert space.run(SEEDS) == 1
    assert "No space left" in capsys.readouterr().err
    assert not list(space.folder.rglob("*.partial"))
    space.fits()
    assert space.run(SEEDS) == 0
    assert [seed for _, seed, _ in space.fits()] == [2]


def test_a_started_process_hears_ctrl_c_when_the_tests_run_in_the_background(tmp_path):
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        with process("-c", "from signal import *; print(getsignal(SIGINT))", cwd=tmp_path) as child:
            assert "default_int_handler" in output_of(child)
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.slow
@needs_two_cores
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, SIGKILL], ids=lambda stop: stop.name)
def test_a_stopped_driver_leaves_no_worker_and_no_open_run(tracked, stop):
    tracked.order("hold-2")
    with tracked.started(SEEDS, "n_jobs=2", tracked.tracked) as driver:
        wait_until((tracked.control / "held-2").exists)
        wait_until(lambda: tracked.client().get_experiment_by_name("spnrepro") and len(tracked.runs()) == 3)
        (os.killpg if stop == signal.SIGINT else os.kill)(driver.pid, stop)  # Ctrl-C reaches the whole group
        # Workers hold the output pipe too, so this returns only when all of them are gone.
        output_of(driver, exit_code=-stop if stop == SIGKILL else 130)
    assert tracked.statuses("run") == ["RUNNING" if stop == SIGKILL else "KILLED"]
    tracked.cancel("hold-2")
    tracked.fits()
    assert tracked.run(SEEDS, tracked.tracked) == 0
    assert [seed for _, seed, _ in tracked.fits()] == [2]
    assert tracked.statuses("run") == ["KILLED", "FINISHED"]
    assert tracked.statuses("completion") == ["FINISHED"] * 3


@pytest.mark.slow
@needs_two_cores
@pytest.mark.parametrize(
    ("extra", "overrides", "stop", "exit_code"),
    [
        ("distributed", ["executor=dask", "n_jobs=2", "seeds=[0,1]"], signal.SIGINT, 130),
        (
            "hydra_plugins.hydra_joblib_launcher",
            ["-m", "hydra/launcher=joblib", "seeds=0,1"],
            SIGKILL,
            -9,
        ),
    ],
    ids=["dask", "joblib"],
)
def test_other_kinds_of_worker_stop_quietly_too(space, extra, overrides, stop, exit_code):
    pytest.importorskip(extra)
    for seed in (0, 1):
        space.order(f"hold-{seed}")
    with space.started(*overrides) as driver:
        wait_until(lambda: len(list(space.control.glob("held-*"))) == 2)
        (os.killpg if stop == signal.SIGINT else os.kill)(driver.pid, stop)
        output_of(driver, exit_code)


@pytest.mark.slow
def test_a_run_killed_at_ten_seeded_moments_resumes_to_the_same_table(space, empty_store):
    context = multiprocessing.get_context("forkserver")  # with imports done, the kills land in the work
    context.set_forkserver_preload(["spnrepro.pipeline.commands.sweep", "spnrepro.pipeline.tracking.store"])
    overrides = "method=[mean,scripted]", "categories=[one,two,three]", SEEDS

    def start(name, with_store=True):
        place = Workspace(space.folder / name, space.control)
        if with_store:
            shutil.copy(empty_store, place.folder / "mlflow.db")
        driver = context.Process(target=main, args=[place.arguments(*overrides, place.tracked)])
        driver.start()
        return place, driver

    whole, driver = start("whole")
    began = time.monotonic()
    driver.join(PATIENCE)
    duration, draw, n_killed = time.monotonic() - began, random.Random(0), 0
    for attempt in range(10):
        place, driver = start(f"killed{attempt}", with_store=attempt != 4)  # one dies building the store
        driver.join(duration * (attempt + draw.random()) / 10)
        driver.kill()
        driver.join()
        n_killed += driver.exitcode == -SIGKILL

        assert place.run(*overrides, place.tracked) == 0
        pd.testing.assert_frame_equal(place.table(), whole.table())
        children = place.runs("completion")
        assert len({run.info.run_name for run in children}) == len(children) == 18
        assert all(run.info.status == "FINISHED" and "mse" in run.data.metrics for run in children)
        assert "RUNNING" not in place.statuses()
    assert n_killed

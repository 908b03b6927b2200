import multiprocessing
import os
import subprocess
import sys
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spnrepro.backends.cpu import CpuBackend, helpers, jit, parsing, plan, trees, workers
from spnrepro.backends.cpu.elementary import exp, log
from spnrepro.backends.cpu.lanes import LANES, load, store
from spnrepro.backends.draws import row_seeds
from spnrepro.backends.edges import no_counts
from spnrepro.backends.interface import ParseRules
from spnrepro.backends.layout import Counts
from spnrepro.learning.hard_em import HardEM
from tests.backends.agreement import CHECKS, REFERENCE, small_problem


@pytest.mark.parametrize("check", CHECKS)
def test_agrees_with_the_reference(check):
    check(CpuBackend(n_jobs=2))


def fit_and_count(n_jobs):
    architecture, rows = small_problem(0, shape=(8, 8), block_size=4, n_sums=5, n_rows=150)
    backend = CpuBackend(n_jobs)
    learned = HardEM(batch_size=90, max_iter=4).fit(architecture, rows, backend, seed=1)
    circuit = learned.circuit
    return learned.learning_curve, circuit.left, circuit.log_weight, *backend.expected_counts(circuit, rows)


@pytest.mark.parametrize("n_jobs", [2, 7])
def test_threads_and_the_length_of_runs_change_no_bit(n_jobs, monkeypatch):
    in_one_piece = fit_and_count(1)
    monkeypatch.setattr(workers, "SMALLEST_SHARE", 1)
    monkeypatch.setattr(plan, "RUN", n_jobs)
    for alone, together in zip(in_one_piece, fit_and_count(n_jobs), strict=True):
        assert_array_equal(alone, together)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_random_tables_merge_as_in_the_reference(n_jobs, monkeypatch):
    monkeypatch.setattr(workers, "SMALLEST_SHARE", 1)
    rng, backend = np.random.default_rng(0), CpuBackend(n_jobs)

    def table(least_count):
        keys = np.unique(rng.integers(40, size=rng.choice([0, 1, 2, 30, 200]))) + rng.choice([0, 20, 1 << 40])
        return Counts(keys, rng.integers(least_count, 3, len(keys), np.int32))

    for _ in range(500):
        arguments = table(0), table(1), int(rng.choice([-1, 1]))
        for got, wanted in zip(backend.merge(*arguments), REFERENCE.merge(*arguments), strict=True):
            assert_array_equal(got, wanted)


@pytest.fixture
def new_pool(monkeypatch):
    """Without the helpers that earlier tests have started."""
    monkeypatch.setattr(helpers, "_pool", cache(helpers._pool.__wrapped__))
    monkeypatch.setattr(workers, "SMALLEST_SHARE", 1)
    return helpers._pool(os.getpid())


def assert_fits_as_on_one_thread(result):
    for alone, together in zip(fit_and_count(1), result, strict=True):
        assert_array_equal(alone, together)


def test_a_fit_needs_no_helper_and_leaves_no_work_for_a_late_one(new_pool):
    (queue, threads), busy, free = new_pool, threading.Event(), threading.Event()
    helpers.call_helpers(lambda: (busy.set(), free.wait()), 1)
    try:
        assert busy.wait(60)
        assert_fits_as_on_one_thread(fit_and_count(2))
        assert {queue.get().work for _ in range(queue.qsize())} == {None}
        workers.Workers(100_000).map(abs, [1, 2, 3])
        assert len(threads) == 2
    finally:
        free.set()


def test_a_helper_may_move_on_to_another_fit_before_its_charts_are_read(new_pool, monkeypatch):
    caller, downward, upward, climbed = threading.get_ident(), trees.downward, parsing.upward, Counter()
    helper_has_climbed = threading.Event()

    def climb(*arguments):
        upward(*arguments)
        climbed[threading.get_ident() == caller] += 1
        if threading.get_ident() == caller:
            assert helper_has_climbed.wait(60)
        else:
            helper_has_climbed.set()

    def descend(plan, model, n_rows, chart, found):
        if threading.get_ident() == caller:  # the other fit: it overwrites all the helper's memory
            done = threading.Event()
            helpers.call_helpers(lambda: (overwrite_own_memory(), done.set()), 1)
            assert done.wait(60)
        else:
            threading.Event().wait(0.02)  # leaves its next chart to the caller
        return downward(plan, model, n_rows, chart, found)

    def overwrite_own_memory():
        for array in vars(workers._lasting_memory).values():
            array.fill(0)

    architecture, rows = small_problem(0, n_rows=64)
    arguments = rows, row_seeds(0, 1, len(rows)), ParseRules(0.1, False)
    counts = CpuBackend(1).parse(architecture, no_counts(), *arguments)
    wanted = CpuBackend(1).parse(architecture, counts, *arguments)
    monkeypatch.setattr(parsing, "upward", climb)
    monkeypatch.setattr(trees, "downward", descend)
    assert_array_equal(CpuBackend(2).parse(architecture, counts, *arguments), wanted)
    assert climbed == {True: 2, False: 2}


def test_fits_side_by_side_share_their_helpers(new_pool):
    with ThreadPoolExecutor(3) as users:
        for result in users.map(fit_and_count, [2, 2, 3]):
            assert_fits_as_on_one_thread(result)


@pytest.mark.parametrize("in_a_helper", [False, True])
def test_an_error_in_any_thread_is_raised_once_all_have_stopped(in_a_helper):
    caller, both, finished = threading.get_ident(), threading.Barrier(2, timeout=60), []

    def work(item):
        both.wait()
        if (threading.get_ident() != caller) == in_a_helper:
            raise IndexError("from the work")
        threading.Event().wait(0.05)
        finished.append(item)

    with pytest.raises(IndexError, match="from the work"):
        workers.Workers(2).map(work, range(2))
    assert len(finished) == 1
    assert workers.Workers(2).map(abs, range(0, -99, -1)) == list(range(99))


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
def test_threads_work_in_a_forked_child():
    in_parent = fit_and_count(2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(fit_and_count, (2,)).get(timeout=120)[0] == in_parent[0]


@pytest.mark.parametrize(("dtype", "lowest"), [(np.float32, -59), (np.float64, -699)])
def test_exp_and_log_match_numpy(dtype, lowest):
    @numba.njit
    def apply(x, exponentials, logs):
        for index in range(len(x)):
            store(exponentials, index, exp(load(x, index)))
            store(logs, index, log(load(exponentials, index)))

    x = np.random.default_rng(0).uniform(lowest, 20, size=(2000, LANES)).astype(dtype)
    x[1:500] /= 100
    x[0, :3] = -np.inf, np.nan, 0
    exponentials, logs = np.empty_like(x), np.empty_like(x)
    apply(x, exponentials, logs)
    ulp = np.finfo(dtype).eps
    assert exponentials[0, :3].tolist() == [0, 0, 1]
    assert logs[0, 2] == 0
    assert_allclose(exponentials[1:], np.exp(x[1:].astype(float)), rtol=4 * ulp)
    assert_allclose(logs[1:], np.log(exponentials[1:].astype(float)), rtol=4 * ulp, atol=ulp)


def test_the_kernel_cache_follows_every_source_file(monkeypatch):
    unchanged, read_bytes = jit.source_digest(), Path.read_bytes
    for edited in ("lanes.py", "edges.py"):
        monkeypatch.setattr(
            Path, "read_bytes", lambda path, name=edited: read_bytes(path) * (1 + (path.name == name))
        )
        assert jit.source_digest.__wrapped__() != unchanged


@pytest.mark.slow
def test_a_generic_processor_gives_the_same_bits_and_a_second_start_compiles_nothing(tmp_path):
    script = """
from tests.backends.test_cpu import CHECKS, CpuBackend, fit_and_count
from spnrepro.backends.cpu import parsing
for check in CHECKS:
    check(CpuBackend())
print(fit_and_count(1)[0], bool(parsing.upward.stats.cache_misses))
"""
    environment = {**os.environ, "NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    for compiles in (True, False):
        printed = subprocess.check_output(
            [sys.executable, "-c", script], env=environment, cwd=Path(__file__).parents[2], text=True
        )
        assert printed.strip() == f"{fit_and_count(1)[0]} {compiles}"

import multiprocessing
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spnrepro.backends.cpu import CpuBackend, helpers, jit, plan, workers
from spnrepro.backends.cpu.elementary import exp, log
from spnrepro.backends.cpu.lanes import LANES, load, store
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


def test_a_fit_needs_no_helper_and_those_that_come_late_spoil_nothing(monkeypatch):
    in_one_piece, free = fit_and_count(1), threading.Event()
    monkeypatch.setattr(workers, "SMALLEST_SHARE", 1)
    helpers.call_helpers(free.wait, 1, n_helpers=1)
    try:
        unhelped = fit_and_count(2)
    finally:
        free.set()
    with ThreadPoolExecutor(3) as users:  # they share one helper
        rivals = list(users.map(fit_and_count, [2] * 3))
    for result in (unhelped, fit_and_count(2), *rivals):
        for alone, together in zip(in_one_piece, result, strict=True):
            assert_array_equal(alone, together)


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

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spnrepro.backends import chunking, get_backend
from spnrepro.learning.dense import generate_dense_spn
from spnrepro.learning.weight_learner import with_random_weights
from tests.backends.agreement import small_problem


def dense_problem(n_rows):
    architecture, rows = small_problem(0, n_rows=n_rows)
    return with_random_weights(generate_dense_spn(architecture), spread=1.0, seed=0), rows


def peak_bytes(function, *arguments):
    function(*arguments)  # compiles, and fills the scratch memory
    tracemalloc.start()
    try:
        function(*arguments)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("operation", ["log_likelihood", "posterior_means", "expected_counts"])
def test_the_numpy_backend_takes_many_rows_in_chunks(operation, monkeypatch):
    (circuit, rows), run = dense_problem(n_rows=100), getattr(get_backend("numpy"), operation)
    at_once = run(circuit, rows)
    monkeypatch.setattr(chunking, "CHUNK_CELLS", 1)
    assert_allclose(np.hstack(run(circuit, rows)), np.hstack(at_once))
    assert peak_bytes(run, circuit, rows) < 2 * peak_bytes(run, circuit, rows[:16])


def test_idle_threads_take_no_memory_for_expected_counts():
    circuit, rows = dense_problem(n_rows=5)
    alone, many = (peak_bytes(get_backend("cpu", n).expected_counts, circuit, rows) for n in (1, 64))
    assert many < 2 * alone

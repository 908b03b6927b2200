"""The shipped kernels and launch code against the `numpy` backend: on the stand-in, and on a real device."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spnrepro.backends import draws, get_backend
from spnrepro.backends.cuda import CudaBackend
from spnrepro.backends.edges import no_counts
from spnrepro.backends.interface import ParseRules
from tests.backends.agreement import CHECKS, REFERENCE, assert_same_parses, random_circuit, small_problem
from tests.backends.cuda.results import assert_identical, everything
from tests.backends.cuda.standin import Cupy


@pytest.fixture(
    params=[
        "shuffled",
        pytest.param("race-checked", marks=pytest.mark.slow),
        pytest.param("device", marks=pytest.mark.gpu),
    ]
)
def backend(request):
    if request.param == "device":
        return get_backend("cuda")  # raises if there is none
    return CudaBackend(Cupy(shuffle_seed=0) if request.param == "shuffled" else Cupy("race-checked"))


@pytest.mark.parametrize("check", CHECKS)
def test_agrees_with_the_reference(backend, check):
    check(backend)


@pytest.mark.parametrize("seed", range(4))
def test_parses_of_random_architectures(backend, seed):
    rng = np.random.default_rng(seed)
    shape, block_size, n_sums, n_leaves = (
        rng.integers(2, 5, size=2).tolist(),
        *rng.integers(1, 4, size=3).tolist(),
    )
    architecture, rows = small_problem(seed, shape, block_size, n_sums, n_leaves, n_rows=11)
    counts = no_counts()
    for iteration, prior in enumerate([0, 20, 1]):
        seeds, rules = draws.row_seeds(seed, iteration, len(rows)), ParseRules(prior, seed == 3)
        parsed = assert_same_parses(backend, architecture, counts, rows, seeds, rules)
        counts, rows = REFERENCE.merge(counts, parsed, +1), rows + 0.3 * rng.normal(size=rows.shape)


def test_the_largest_unit_numbers_survive(backend):
    architecture, rows = small_problem(0, shape=(2, 2), n_sums=256, n_leaves=256, n_rows=9)
    counts = no_counts()
    for iteration in range(2):
        seeds = draws.row_seeds(0, iteration, len(rows))
        counts = assert_same_parses(backend, architecture, counts, rows, seeds, ParseRules(0.5, False))


def test_arrays_of_another_type_or_order_are_converted(backend):
    circuit, rows = random_circuit(0)
    odd = circuit._replace(left=circuit.left.astype(np.int64), right=np.repeat(circuit.right, 2)[::2])
    odd_rows = np.asfortranarray(rows, np.float32)
    assert_allclose(backend.log_likelihood(odd, odd_rows), REFERENCE.log_likelihood(circuit, odd_rows))


def test_arrays_come_back_as_they_went(backend):
    architecture, _ = small_problem(0)
    np.testing.assert_equal(backend.to_host(backend.to_device(architecture)), architecture)


def test_the_order_of_threads_changes_no_bit():
    assert_identical(everything(CudaBackend(Cupy(shuffle_seed=1))), everything(CudaBackend(Cupy())))


@pytest.mark.gpu
def test_a_device_repeats_itself_however_the_rows_are_split(monkeypatch):
    backend = get_backend("cuda")
    whole = everything(backend)
    monkeypatch.setattr(backend.device, "free_bytes", lambda: 50_000)
    assert_identical(everything(backend), whole)

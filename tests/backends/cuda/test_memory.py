"""Work is split to fit the device, and what is on the device stays there."""

import pytest

from spnrepro.backends.cuda import CudaBackend
from spnrepro.errors import InputError
from spnrepro.learning.hard_em import HardEM
from tests.backends.agreement import random_circuit, small_problem
from tests.backends.cuda.results import assert_identical, everything
from tests.backends.cuda.standin import Cupy

SMALL = 45_000  # bytes


def count_launches(cupy, name):
    return sum(launch.name == name for launch in cupy.launches)


@pytest.mark.parametrize("shortage", ["a small device", "a limit on the pool", "memory taken meanwhile"])
def test_short_memory_changes_no_bit(shortage, monkeypatch):
    roomy, tight = Cupy(), Cupy() if shortage == "a limit on the pool" else Cupy(capacity=SMALL)
    backend = CudaBackend(tight)
    if shortage == "a limit on the pool":
        tight.memory.limit = SMALL
        assert backend.device.free_bytes() == SMALL
    elif shortage == "memory taken meanwhile":
        monkeypatch.setattr(backend.device, "free_bytes", lambda: 2**40)
    assert_identical(everything(backend), everything(CudaBackend(roomy)))
    for kernel in ("parse_variables", "evaluate_leaves", "average_leaves", "add_edge_flows", "follow_edges"):
        assert count_launches(tight, kernel) > count_launches(roomy, kernel), kernel
    assert tight.memory.used_bytes() == 0


@pytest.mark.parametrize("capacity", [100, 1900])  # too little for the circuit; for one row beside it
def test_too_little_memory_is_explained(capacity):
    with pytest.raises(InputError, match=r"ran out of memory.*backend=cpu"):
        CudaBackend(Cupy(capacity=capacity)).posterior(*random_circuit(0))


def test_an_iteration_moves_only_seeds_and_likelihoods():
    cupy, moved = Cupy(), []
    architecture, rows = small_problem(0)

    def note(iteration, log_likelihood):
        moved.append((cupy.memory.bytes_uploaded, cupy.memory.bytes_downloaded))

    HardEM(batch_size=10, max_iter=2).fit(architecture, rows, CudaBackend(cupy), 0, note)
    per_iteration = 4 * len(rows) + architecture.graph.level_start.nbytes
    assert [after - before for before, after in zip(*moved, strict=True)] == [per_iteration, per_iteration]


def test_a_batch_takes_two_launches_a_level_and_seven_more():
    cupy, n_launches = Cupy(), []
    architecture, rows = small_problem(0, n_rows=30)
    learner = HardEM(batch_size=10, max_iter=2)
    learner.fit(architecture, rows, CudaBackend(cupy), 0, lambda *_: n_launches.append(len(cupy.launches)))
    names = [launch.name for launch in cupy.launches[n_launches[0] :]]
    n_batches_launches = len(names) - names[::-1].index("merge_counts")
    assert n_batches_launches == 3 * (2 * architecture.graph.n_levels + 7)

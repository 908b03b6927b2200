"""Results that must not depend on how the work is ordered or split."""

import numpy as np
from numpy.testing import assert_array_equal

from spnrepro.backends import draws
from spnrepro.learning.hard_em import HardEM
from tests.backends.agreement import small_problem


def everything(backend):
    """Every operation's result, on problems with more rows than a block has threads."""
    architecture, rows = small_problem(0, shape=(3, 3), n_rows=140)
    learned = HardEM(max_iter=2).fit(architecture, rows, backend, seed=0)
    circuit = learned.circuit._replace(log_weight=learned.circuit.log_weight.astype(np.float32))
    rows[::2, :4] = np.nan
    seeds = draws.row_seeds(0, 0, len(rows))
    return [
        np.array(learned.learning_curve),
        circuit.left,
        circuit.right,
        circuit.log_weight,
        backend.log_likelihood(circuit, rows),
        *backend.posterior(circuit, rows),
        backend.posterior_means(circuit, rows),
        *backend.expected_counts(circuit, rows),
        backend.descend(circuit, rows, "sample", seeds),
    ]


def assert_identical(results, others):
    for result, other in zip(results, others, strict=True):
        assert_array_equal(result, other)

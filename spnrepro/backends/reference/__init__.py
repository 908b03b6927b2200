"""The `numpy` backend: slow, in double precision, and written to be read."""

import numpy as np

from ..chunking import row_chunks
from ..edges import flatten
from ..interface import Arrays, Descent, ParseRules
from ..layout import Architecture, Circuit, Counts, Floats, Ints, Posterior, Seeds
from .inference import descend, downward, upward, variable_means
from .parsing import Parser


class NumpyBackend:
    name = "numpy"

    def to_device(self, arrays: Arrays) -> Arrays:
        return arrays

    def to_host(self, arrays: Arrays) -> Arrays:
        return arrays

    def parse(
        self, architecture: Architecture, counts: Counts, rows: Floats, seeds: Seeds, rules: ParseRules
    ) -> Counts:
        key, count = np.unique(Parser(architecture, counts, seeds, rules).parse(rows), return_counts=True)
        return Counts(key, count.astype(np.int32))

    def merge(self, counts: Counts, change: Counts, sign: int) -> Counts:
        key, position = np.unique(np.concatenate([counts.key, change.key]), return_inverse=True)
        count = np.bincount(position, np.concatenate([counts.count, sign * change.count])).astype(np.int32)
        return Counts(key[count != 0], count[count != 0])

    def training_log_likelihood(self, architecture: Architecture, counts: Counts, rows: Floats) -> Floats:
        return self.log_likelihood(flatten(architecture, counts), rows)

    def log_likelihood(self, circuit: Circuit, rows: Floats, maximize: bool = False) -> Floats:
        log_root = np.empty(len(rows))
        for chunk in row_chunks(circuit, len(rows)):
            log_root[chunk] = upward(circuit, rows[chunk], maximize)[-1]
        return log_root

    def posterior(self, circuit: Circuit, rows: Floats) -> Posterior:
        log_value = upward(circuit, rows)
        return Posterior(log_value.T, downward(circuit, log_value)[0].T)

    def posterior_means(self, circuit: Circuit, rows: Floats) -> Floats:
        means = np.empty(rows.shape)
        for chunk in row_chunks(circuit, len(rows)):
            means[chunk] = variable_means(circuit, downward(circuit, upward(circuit, rows[chunk]))[0])
        return means

    def expected_counts(self, circuit: Circuit, rows: Floats) -> tuple[Floats, Floats]:
        log_root, counts = np.empty(len(rows)), np.zeros(circuit.n_edges)
        for chunk in row_chunks(circuit, len(rows)):
            log_value = upward(circuit, rows[chunk])
            log_root[chunk] = log_value[-1]
            counts += downward(circuit, log_value)[1]
        return log_root, counts

    def descend(self, circuit: Circuit, rows: Floats, rule: Descent, seeds: Seeds) -> Ints:
        log_value = upward(circuit, rows, maximize=rule == "max")
        return descend(circuit, log_value, seeds if rule == "sample" else None)

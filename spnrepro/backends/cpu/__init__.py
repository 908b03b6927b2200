"""The `cpu` backend: Numba kernels with 16 rows side by side in vector lanes, one group of 16 a thread."""

from collections.abc import Callable

import numpy as np

from ..edges import no_counts
from ..interface import Arrays, Descent, ParseRules
from ..layout import NOT_REACHED, Architecture, Circuit, Counts, Floats, Ints, Posterior, Seeds
from . import batch, inference
from . import counts as tables
from .indexing import prepare_model, weigh_edges
from .inference import Edges, Values
from .jit import unsigned
from .lanes import LANES
from .leaves import LeafTerms, leaf_terms
from .plan import Plan, make_plan
from .workers import Workers, chunks, worthwhile_threads


class CpuBackend:
    name = "cpu"

    def __init__(self, n_jobs: int | None = None) -> None:
        self.workers = Workers(n_jobs)
        self._planned: tuple[Architecture, Plan] | None = None

    def to_device(self, arrays: Arrays) -> Arrays:
        return arrays

    def to_host(self, arrays: Arrays) -> Arrays:
        return arrays

    def parse(
        self, architecture: Architecture, counts: Counts, rows: Floats, seeds: Seeds, rules: ParseRules
    ) -> Counts:
        return batch.parse(self.workers, self._plan(architecture), counts, rows, seeds, rules)

    def merge(self, counts: Counts, change: Counts, sign: int) -> Counts:
        if counts is change and sign < 0:  # a training set of one batch
            return no_counts()
        return tables.merge(self.workers, counts, change, sign)

    def training_log_likelihood(self, architecture: Architecture, counts: Counts, rows: Floats) -> Floats:
        plan, n_leaves = self._plan(architecture), len(architecture.leaves.variable)
        model, fill_model = prepare_model(self.workers, plan, counts, with_splits=False)
        self.workers.together(fill_model, worthwhile_threads(len(counts.key)))
        start = model.edge_start[n_leaves : model.node_start[-1] + 1]
        weight = self.workers.scratch("weight", len(counts.key), dtype=np.float32)
        weigh_edges(model, weight)
        edges = Edges(start, model.left, model.right, np.log(weight, out=weight))
        return self._upward(plan.leaves, edges, rows)

    def log_likelihood(self, circuit: Circuit, rows: Floats, maximize: bool = False) -> Floats:
        return self._upward(leaf_terms(circuit.leaves), _edges(circuit), rows, maximize)

    def posterior(self, circuit: Circuit, rows: Floats) -> Posterior:
        edges, result = _edges(circuit), Posterior(*np.empty((2, len(rows), circuit.n_nodes)))

        def finish(group: slice, values: Values) -> None:
            n_rows = group.stop - group.start
            inference.downward(edges, n_rows, values, edges.log_weight[:0])
            result.log_value[group] = values.log_value.T[:n_rows]
            result.flow[group] = values.flow.T[:n_rows]

        self._upward(leaf_terms(circuit.leaves), edges, rows, then=finish)
        return result

    def posterior_means(self, circuit: Circuit, rows: Floats) -> Floats:
        edges, leaves, means = _edges(circuit), leaf_terms(circuit.leaves), np.empty(rows.shape)

        def finish(group: slice, values: Values) -> None:
            inference.downward(edges, group.stop - group.start, values, edges.log_weight[:0])
            weighted, total = self.workers.scratch("means", 2, circuit.n_variables, LANES, dtype=np.float64)
            inference.variable_means(leaves, values.flow, weighted, total, means[group])

        self._upward(leaf_terms(circuit.leaves), edges, rows, then=finish)
        return means

    def expected_counts(self, circuit: Circuit, rows: Floats) -> tuple[Floats, Floats]:
        edges, log_likelihood, counts = _edges(circuit), np.empty(len(rows)), np.zeros(circuit.n_edges)
        n_busy_threads = min(self.workers.n_threads, len(chunks(len(rows))))
        per_group = np.empty((n_busy_threads, circuit.n_edges), edges.log_weight.dtype)

        def finish(group: slice, values: Values) -> None:
            inference.downward(edges, group.stop - group.start, values, per_group[group.start // LANES])

        for part in chunks(len(rows), LANES * self.workers.n_threads):
            per_group.fill(0)
            log_likelihood[part] = self._upward(leaf_terms(circuit.leaves), edges, rows[part], then=finish)
            for group_counts in per_group:  # in order, so that the rounding ignores the number of threads
                counts += group_counts
        return log_likelihood, counts

    def descend(self, circuit: Circuit, rows: Floats, rule: Descent, seeds: Seeds) -> Ints:
        edges, followed = _edges(circuit), np.full((len(rows), circuit.n_sums), NOT_REACHED, np.int32)

        def finish(group: slice, values: Values) -> None:
            group_seeds = seeds[group] if rule == "sample" else np.empty(0, np.uint32)
            pending = np.empty(circuit.n_sums + 2, np.int32)
            inference.descend(edges, values.log_value, group_seeds, pending, followed[group])

        self._upward(leaf_terms(circuit.leaves), edges, rows, maximize=rule == "max", then=finish)
        return followed

    def _upward(
        self,
        leaves: LeafTerms,
        edges: Edges,
        rows: Floats,
        maximize: bool = False,
        then: Callable[[slice, Values], None] | None = None,
    ) -> Floats:
        """The root's log values. `then` gets each group's values before they are overwritten."""
        log_root, dtype = np.empty(len(rows)), edges.log_weight.dtype
        n_nodes, most_edges = len(leaves.variable) + len(edges.start) - 1, int(np.diff(edges.start).max())

        def evaluate(group: slice) -> None:
            scratch = self.workers.scratch
            values = Values(
                observed=scratch("observed", rows.shape[1], LANES, dtype=np.float64),
                log_value=scratch("node values", n_nodes, LANES, dtype=dtype),
                flow=scratch("flow", n_nodes if then else 0, LANES, dtype=dtype),
                terms=scratch("terms", most_edges, LANES, dtype=dtype),
            )
            inference.upward(leaves, edges, np.asarray(rows[group], np.float64), bool(maximize), values)
            log_root[group] = values.log_value[-1, : group.stop - group.start]
            if then:
                then(group, values)

        self.workers.map(evaluate, chunks(len(rows)))
        return log_root

    def _plan(self, architecture: Architecture) -> Plan:
        planned = self._planned
        if planned is None or planned[0] is not architecture:
            planned = self._planned = architecture, make_plan(architecture)
        return planned[1]


def _edges(circuit: Circuit) -> Edges:
    start, left, right = map(unsigned, (circuit.edge_start, circuit.left, circuit.right))
    return Edges(start, left, right, np.ascontiguousarray(circuit.log_weight))

"""The `cpu` backend: Numba kernels with 16 rows side by side in vector lanes, one group of 16 a thread."""

import math
from collections.abc import Callable

import numpy as np

from ..edges import no_counts
from ..interface import Arrays, Descent, ParseRules
from ..layout import NOT_REACHED, Architecture, Circuit, Counts, Floats, Ints, Leaves, Posterior, Seeds
from . import counts as tables
from . import inference, parsing
from .inference import Edges, Values
from .jit import unsigned
from .lanes import LANES
from .leaves import leaf_terms
from .workers import Workers, chunks

MAX_GROUPS_PER_PART = 4  # bounds the memory that a thread's parses take


class CpuBackend:
    name = "cpu"

    def __init__(self, n_jobs: int | None = None) -> None:
        self.workers = Workers(n_jobs)

    def to_device(self, arrays: Arrays) -> Arrays:
        return arrays

    def to_host(self, arrays: Arrays) -> Arrays:
        return arrays

    def parse(
        self, architecture: Architecture, counts: Counts, rows: Floats, seeds: Seeds, rules: ParseRules
    ) -> Counts:
        architecture = _with_unsigned_graph(architecture)
        model, leaves = self._index(architecture, counts), leaf_terms(architecture.leaves)
        kernel_rules = parsing.Rules(float(np.exp(-rules.prior)), bool(rules.maximize))

        def parse_part(part: slice) -> Counts:
            """A thread tallies its own parses, while they are still in its cache."""
            chart, groups = self._chart(architecture, model), chunks(part.stop - part.start)
            codes = self.workers.scratch("codes", len(groups), architecture.graph.n_regions, dtype=np.int32)
            for group, group_codes in zip(groups, codes, strict=True):
                n_rows = group.stop - group.start
                chart.seeds[:n_rows] = seeds[part][group]
                parsing.upward(architecture, leaves, model, rows[part][group], kernel_rules, chart)
                parsing.downward(architecture, model, n_rows, kernel_rules, chart, group_codes)
            out = _room_for_counts(rows[part].size)
            size = tables.tally(codes, architecture.graph.n_variables, out)
            return Counts(out.key[:size], out.count[:size])

        parsed = no_counts()
        for part_counts in self.workers.map(parse_part, _parts(len(rows), self.workers.n_threads)):
            parsed = self.merge(parsed, part_counts, +1)
        return parsed

    def merge(self, counts: Counts, change: Counts, sign: int) -> Counts:
        if not len(counts.key) and sign > 0:
            return change
        out = _room_for_counts(len(counts.key) + len(change.key))
        size = tables.merge(counts, change, sign, out)
        return Counts(out.key[:size], out.count[:size])

    def training_log_likelihood(self, architecture: Architecture, counts: Counts, rows: Floats) -> Floats:
        architecture = _with_unsigned_graph(architecture)
        model = self._index(architecture, counts)
        start = model.edge_start[len(architecture.leaves.variable) : model.node_start[-1] + 1]
        log_weight = np.log(model.uses / model.total.take(model.owner))
        edges = Edges(start, model.left, model.right, log_weight)
        return self._upward(architecture.leaves, edges, rows)

    def log_likelihood(self, circuit: Circuit, rows: Floats, maximize: bool = False) -> Floats:
        return self._upward(circuit.leaves, _edges(circuit), rows, maximize)

    def posterior(self, circuit: Circuit, rows: Floats) -> Posterior:
        edges, result = _edges(circuit), Posterior(*np.empty((2, len(rows), circuit.n_nodes)))

        def finish(group: slice, values: Values) -> None:
            n_rows = group.stop - group.start
            inference.downward(edges, n_rows, values, edges.log_weight[:0])
            result.log_value[group] = values.log_value.T[:n_rows]
            result.flow[group] = values.flow.T[:n_rows]

        self._upward(circuit.leaves, edges, rows, then=finish)
        return result

    def posterior_means(self, circuit: Circuit, rows: Floats) -> Floats:
        edges, leaves, means = _edges(circuit), leaf_terms(circuit.leaves), np.empty(rows.shape)

        def finish(group: slice, values: Values) -> None:
            inference.downward(edges, group.stop - group.start, values, edges.log_weight[:0])
            weighted, total = self.workers.scratch("means", 2, circuit.n_variables, dtype=np.float64)
            inference.variable_means(leaves, values.flow, weighted, total, means[group])

        self._upward(circuit.leaves, edges, rows, then=finish)
        return means

    def expected_counts(self, circuit: Circuit, rows: Floats) -> tuple[Floats, Floats]:
        edges, log_likelihood, counts = _edges(circuit), np.empty(len(rows)), np.zeros(circuit.n_edges)
        n_busy_threads = min(self.workers.n_threads, len(chunks(len(rows))))
        per_group = np.empty((n_busy_threads, circuit.n_edges), edges.log_weight.dtype)

        def finish(group: slice, values: Values) -> None:
            inference.downward(edges, group.stop - group.start, values, per_group[group.start // LANES])

        for part in chunks(len(rows), LANES * self.workers.n_threads):
            per_group.fill(0)
            log_likelihood[part] = self._upward(circuit.leaves, edges, rows[part], then=finish)
            for group_counts in per_group:  # in order, so that the rounding ignores the number of threads
                counts += group_counts
        return log_likelihood, counts

    def descend(self, circuit: Circuit, rows: Floats, rule: Descent, seeds: Seeds) -> Ints:
        edges, followed = _edges(circuit), np.full((len(rows), circuit.n_sums), NOT_REACHED, np.int32)

        def finish(group: slice, values: Values) -> None:
            group_seeds = seeds[group] if rule == "sample" else np.empty(0, np.uint32)
            pending = np.empty(circuit.n_sums + 2, np.int32)
            inference.descend(edges, values.log_value, group_seeds, pending, followed[group])

        self._upward(circuit.leaves, edges, rows, maximize=rule == "max", then=finish)
        return followed

    def _upward(
        self,
        leaves: Leaves,
        edges: Edges,
        rows: Floats,
        maximize: bool = False,
        then: Callable[[slice, Values], None] | None = None,
    ) -> Floats:
        """The root's log values. `then` gets each group's values before they are overwritten."""
        terms, log_root, dtype = leaf_terms(leaves), np.empty(len(rows)), edges.log_weight.dtype
        n_nodes, most_edges = len(leaves.variable) + len(edges.start) - 1, int(np.diff(edges.start).max())

        def evaluate(group: slice) -> None:
            scratch = self.workers.scratch
            values = Values(
                observed=scratch("observed", rows.shape[1], dtype=np.float64),
                log_value=scratch("node values", n_nodes, dtype=dtype),
                flow=scratch("flow", n_nodes if then else 0, dtype=dtype),
                terms=scratch("terms", most_edges, dtype=dtype),
            )
            inference.upward(terms, edges, rows[group], bool(maximize), values)
            log_root[group] = values.log_value[-1, : group.stop - group.start]
            if then:
                then(group, values)

        self.workers.map(evaluate, chunks(len(rows)))
        return log_root

    def _index(self, architecture: Architecture, counts: Counts) -> tables.SparseModel:
        model = tables.empty_model(architecture, len(counts.key))
        tables.index_edges(architecture, counts, model)
        return model

    def _chart(self, architecture: Architecture, model: tables.SparseModel) -> parsing.Chart:
        graph, n_nodes, scratch = architecture.graph, int(model.node_start[-1]), self.workers.scratch
        return parsing.Chart(
            seeds=np.zeros(LANES, np.uint32),
            observed=scratch("observed", graph.n_variables, dtype=np.float64),
            scale=scratch("scale", graph.n_regions, dtype=np.float32),
            best_unit=scratch("best unit", graph.n_regions, dtype=np.uint8),
            ratio=scratch("node values", n_nodes, dtype=np.float32),
            keeps=scratch("keeps", n_nodes, dtype=np.uint8),
            best=scratch("best", parsing.RUN, dtype=np.float32),
            winner=scratch("winner", parsing.RUN, dtype=np.int32),
            highest=scratch("highest", parsing.RUN, dtype=np.int32),
        )


def _parts(n_rows: int, n_threads: int) -> list[slice]:
    """Equal shares of the rows, for as many threads as it takes to leave each with the fewest groups."""
    groups_per_part = min(MAX_GROUPS_PER_PART, math.ceil(n_rows / LANES / n_threads))
    return chunks(n_rows, math.ceil(n_rows / math.ceil(n_rows / LANES / groups_per_part))) if n_rows else []


def _edges(circuit: Circuit) -> Edges:
    start, left, right = map(unsigned, (circuit.edge_start, circuit.left, circuit.right))
    return Edges(start, left, right, np.ascontiguousarray(circuit.log_weight))


def _with_unsigned_graph(architecture: Architecture) -> Architecture:
    graph = architecture.graph
    split_start, first, second = map(unsigned, (graph.split_start, graph.first, graph.second))
    return architecture._replace(graph=graph._replace(split_start=split_start, first=first, second=second))


def _room_for_counts(size: int) -> Counts:
    return Counts(np.empty(size, np.int64), np.empty(size, np.int32))

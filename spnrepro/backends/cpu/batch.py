"""Parsing a batch: its groups of 16 rows, shared out among the threads."""

from collections import deque

import numpy as np

from ..edges import no_counts
from ..interface import MAX_PRIOR, ParseRules
from ..layout import Counts, Floats, Ints, Seeds
from . import parsing, trees
from .counts import merge, tally
from .indexing import SparseModel, prepare_model
from .lanes import LANES
from .plan import RUN, Plan
from .workers import Workers, chunks, take_from


def parse(
    workers: Workers, plan: Plan, counts: Counts, rows: Floats, seeds: Seeds, rules: ParseRules
) -> Counts:
    model, fill_model = prepare_model(workers, plan, counts)
    prior, maximize, max_edges = rules.with_plain_types()
    kernel_rules = parsing.Rules(float(np.exp(-prior)), float(np.exp(-MAX_PRIOR)), maximize, max_edges)
    to_climb = deque(chunks(len(rows)))
    to_descend: deque[tuple[int, parsing.Chart]] = deque()
    n_threads = max(1, min(workers.n_threads, len(to_climb)))
    # Cores are seldom equally fast. The last downward passes are put off for whichever thread is ahead.
    n_put_off = 2 * n_threads if n_threads > 1 else 0

    def parse_some(n_kept: Ints) -> Counts:
        """Adds to `n_kept`, and returns the grown edges."""
        found, grown, n_lent = empty_trees(workers, plan, model, n_kept), [no_counts().key], 0

        def descend(n_rows: int, chart: parsing.Chart) -> None:
            grown.append(found.grown[: trees.downward(plan, model, n_rows, chart, found)].copy())

        fill_model()
        for group in take_from(to_climb):
            is_put_off = len(to_climb) < n_put_off
            n_rows, chart = group.stop - group.start, empty_chart(workers, plan, model, n_lent)
            chart.seeds[:n_rows] = seeds[group]
            parsing.upward(plan, model, np.asarray(rows[group], np.float64), kernel_rules, chart)
            if is_put_off:
                to_descend.append((n_rows, chart))
                n_lent += 1
            else:
                descend(n_rows, chart)
        for n_rows, chart in take_from(to_descend):
            descend(n_rows, chart)
        return tally(np.concatenate(grown))

    n_kept = [np.zeros(len(counts.key), np.int32) for _ in range(n_threads)]
    grown, *others = workers.map(parse_some, n_kept)
    for other_grown, other_n_kept in zip(others, n_kept[1:], strict=True):
        grown = merge(workers, grown, other_grown, +1)
        n_kept[0] += other_n_kept
    parses = merge(workers, Counts(counts.key, n_kept[0]), grown, +1)
    # Parses are kept until the next iteration, so they must not hold on to spare room.
    return Counts(parses.key.copy(), parses.count.copy())


def empty_chart(workers: Workers, plan: Plan, model: SparseModel, number: int) -> parsing.Chart:
    """One thread's charts share the arrays that a downward pass does not read."""
    graph, scratch, n_nodes = plan.graph, workers.scratch, len(model.region)
    return parsing.Chart(
        seeds=np.zeros(LANES, np.uint32),
        observed=scratch("observed", graph.n_variables, LANES, dtype=np.float64),
        log_leaf=scratch("log leaf", plan.leaves_per_variable, LANES, dtype=np.float64),
        best_leaf=scratch(f"best leaf {number}", graph.n_variables, LANES, dtype=np.uint8),
        scale=scratch(f"scale {number}", graph.n_regions, LANES, dtype=np.float32),
        ratio=scratch("node values", n_nodes, LANES, dtype=np.float32),
        kept=scratch(f"kept {number}", len(model.left), dtype=np.uint16),
        is_best=scratch(f"is best {number}", n_nodes, dtype=np.uint16),
        best=scratch("best", RUN, LANES, dtype=np.float32),
        factor=scratch("factor", plan.most_splits, LANES, dtype=np.float32),
    )


def empty_trees(workers: Workers, plan: Plan, model: SparseModel, n_kept: Ints) -> trees.Trees:
    graph, scratch = plan.graph, workers.scratch
    return trees.Trees(
        waiting=scratch("waiting", len(model.region) + LANES, dtype=np.uint16),
        growing=scratch("growing", graph.n_regions + LANES, dtype=np.uint16),
        unit=scratch("unit", graph.n_regions, LANES, dtype=np.uint8),
        n_kept=n_kept,
        grown=scratch("grown", LANES * graph.n_variables, dtype=np.int64),
    )

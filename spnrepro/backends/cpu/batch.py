"""Parsing a batch: its groups of 16 rows, shared out among the threads."""

from collections import deque
from collections.abc import Callable, Iterator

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
    groups = chunks(len(rows))
    n_threads = max(1, min(workers.n_threads, len(groups)))
    # Cores are seldom equally fast. So each thread puts off its last two downward passes, for whichever
    # thread is ahead to take.
    n_charts = 2 if n_threads > 1 else 1
    empty_chart = prepare_charts(workers, plan, model, n_threads * n_charts)
    to_climb, first_put_off = deque(enumerate(groups)), len(groups) - n_threads * n_charts
    to_descend: deque[tuple[int, parsing.Chart]] = deque()

    def climb(charts: list[parsing.Chart]) -> Iterator[tuple[int, parsing.Chart]]:
        """The charts for this thread to descend, each with its number of rows."""
        for number, group in take_from(to_climb):
            n_rows, chart = group.stop - group.start, charts[-1]
            chart.seeds[:n_rows] = seeds[group]
            parsing.upward(plan, model, np.asarray(rows[group], np.float64), kernel_rules, chart)
            if number < first_put_off:
                yield n_rows, chart
            else:
                to_descend.append((n_rows, charts.pop()))
            if not charts:
                break
        yield from take_from(to_descend)

    def parse_some(thread: int) -> tuple[Ints, Counts]:
        """How often this thread's rows keep each edge, and the edges that they grow."""
        try:
            charts = [empty_chart(thread * n_charts + number) for number in range(n_charts)]
            found, grown = empty_trees(workers, plan, model), [no_counts().key]
            fill_model()
            for n_rows, chart in climb(charts):
                grown.append(found.grown[: trees.downward(plan, model, n_rows, chart, found)].copy())
        except BaseException:
            to_climb.clear()  # so that Ctrl-C need not wait for a large batch
            raise
        return found.n_kept, tally(np.concatenate(grown))

    (n_kept, grown), *others = workers.map(parse_some, range(n_threads))
    for other_n_kept, other_grown in others:
        n_kept += other_n_kept
        grown = merge(workers, grown, other_grown, +1)
    parses = merge(workers, Counts(counts.key, n_kept), grown, +1)
    # Parses are kept until the next iteration, so they must not hold on to spare room.
    return Counts(parses.key.copy(), parses.count.copy())


def prepare_charts(
    workers: Workers, plan: Plan, model: SparseModel, n_charts: int
) -> Callable[[int], parsing.Chart]:
    """What a downward pass reads is the caller's memory: a helper may move on before its chart is read."""
    graph, scratch, n_nodes = plan.graph, workers.scratch, len(model.region)
    best_leaf = scratch("best leaf", n_charts, graph.n_variables, LANES, dtype=np.uint8)
    scale = scratch("scale", n_charts, graph.n_regions, LANES, dtype=np.float32)
    kept = scratch("kept", n_charts, len(model.left), dtype=np.uint16)
    is_best = scratch("is best", n_charts, n_nodes, dtype=np.uint16)
    return lambda number: parsing.Chart(
        seeds=np.zeros(LANES, np.uint32),
        observed=scratch("observed", graph.n_variables, LANES, dtype=np.float64),
        log_leaf=scratch("log leaf", plan.leaves_per_variable, LANES, dtype=np.float64),
        best_leaf=best_leaf[number],
        scale=scale[number],
        ratio=scratch("node values", n_nodes, LANES, dtype=np.float32),
        kept=kept[number],
        is_best=is_best[number],
        best=scratch("best", RUN, LANES, dtype=np.float32),
        factor=scratch("factor", plan.most_splits, LANES, dtype=np.float32),
    )


def empty_trees(workers: Workers, plan: Plan, model: SparseModel) -> trees.Trees:
    graph, scratch = plan.graph, workers.scratch
    return trees.Trees(
        waiting=scratch("waiting", len(model.region) + LANES, dtype=np.uint16),
        growing=scratch("growing", graph.n_regions + LANES, dtype=np.uint16),
        unit=scratch("unit", graph.n_regions, LANES, dtype=np.uint8),
        n_kept=np.zeros(len(model.key), np.int32),
        grown=scratch("grown", LANES * graph.n_variables, dtype=np.int64),
    )

"""The upward pass of `reference/parsing.py`, on up to 16 rows at a time. `trees.py` has the downward pass.

Every sum in use lies within a bounded factor of its region's fresh product. So a value is stored as one
log *scale* for the region (the value of its best unit) times a plain *ratio* for the node. A split in use
then costs one `exp`, and an edge a few multiplications.

Most regions have a sum or two, so loops nested by region would be short and unpredictable. Each step is
instead one flat loop over a run of regions. Of all the choices, the pass records only which edges are kept.
"""

from typing import NamedTuple

import numpy as np

from ..draws import CHILD, UNUSED_SUM, VALUE_TOLERANCE
from ..edges import SPARE_COUNT
from ..layout import Floats, RegionGraph, Seeds
from .draws import NOBODY, below, contest, region_seeds
from .elementary import exp, log
from .indexing import SparseModel
from .inference import ask_early
from .jit import Integer, inlined, kernel
from .lanes import Lanes, as_mask, convert, full, load, maximum, store, true_lanes, view, where
from .leaves import LeafTerms, leaf_log_value, load_rows
from .plan import Plan

NEARLY_ONE = 1 - VALUE_TOLERANCE


class Rules(NamedTuple):
    growth_factor: float  # exp(-prior)
    full_growth_factor: float  # the same for a sum of `max_edges` or more
    maximize: bool
    max_edges: int


class Chart(NamedTuple):
    """The working memory of one pass. The last axis of each array is the lanes."""

    seeds: Seeds
    observed: Floats  # for each variable; float64
    log_leaf: Floats  # for each leaf of the current variable; float64
    best_leaf: np.ndarray  # for each variable; uint8
    scale: Floats  # for each region
    ratio: Floats  # for each node
    kept: np.ndarray  # for each edge, one bit a lane: whether its sum would follow it; uint16
    is_best: np.ndarray  # for each node, one bit a lane: whether it ties for the best of its region; uint16
    best: Floats  # for each region of the current run, its best value as a multiple of the fresh product
    factor: Floats  # for each split that the run uses, its parts' scales as such a multiple


@inlined
def raise_to(array: Floats, index: int, value: Lanes) -> None:
    """A running maximum of numbers that are not negative, which sort as their bits do.

    On floats, LLVM makes this a masked store, which is very slow on AMD processors.
    """
    bits = maximum(view(load(array, index), np.int32), view(value, np.int32))
    store(array, index, view(bits, np.float32))


@inlined
def split_value(graph: RegionGraph, split: int, chart: Chart) -> Lanes:
    return load(chart.scale, graph.first[split]) + load(chart.scale, graph.second[split])


@inlined
def fresh_product(graph: RegionGraph, region: Integer, chart: Chart) -> Lanes:
    log_fresh = full(-np.inf, np.float32)
    for split in range(graph.split_start[region], graph.split_start[np.uint32(region + 1)]):
        log_fresh = maximum(log_fresh, split_value(graph, split, chart))
    return log_fresh


@inlined
def edge_value(model: SparseModel, edge: int, rules: Rules, chart: Chart) -> Lanes:
    """As a multiple of the fresh product; with maxes on the way up, weighted by its smoothed count."""
    ratio = load(chart.ratio, model.left[edge]) * load(chart.ratio, model.right[edge])
    value = load(chart.factor, model.split[edge]) * ratio
    return value * (model.uses[edge] + np.float32(1)) if rules.maximize else value


@inlined
def evaluate_variable(leaves: LeafTerms, variable: int, n_units: int, chart: Chart, has_sums: bool) -> None:
    """The best leaf is scaled to one, which keeps the scales small and changes no choice."""
    first_leaf, units = variable * n_units, range(np.uint32(n_units))
    best, best_unit = full(-1e300, np.float64), full(0, np.int32)
    for unit in units:
        log_value = maximum(leaf_log_value(leaves, np.uint32(first_leaf + unit), chart.observed), -1e300)
        best_unit, best = where(log_value > best, unit, best_unit), maximum(log_value, best)
        store(chart.log_leaf, unit, log_value)
    for unit in range(np.uint32(n_units * has_sums)):  # only sums read the ratios
        store(chart.ratio, first_leaf + unit, exp(convert(load(chart.log_leaf, unit) - best, np.float32)))
    observed = load(chart.observed, variable)
    any_leaf = view(below(region_seeds(load(chart.seeds, 0), variable, UNUSED_SUM), n_units), np.int32)
    best_unit = where(observed == observed, best_unit, any_leaf)  # all the leaves of a NaN tie
    store(chart.scale, variable, 0.0)
    store(chart.best_leaf, variable, convert(best_unit, np.uint8))


@inlined
def open_regions(plan: Plan, model: SparseModel, run: int, rules: Rules, chart: Chart) -> None:
    """Each region starts with its fresh product as its scale, and an unused sum as its best unit."""
    start, unused_value = plan.run_start[run], np.float32(rules.growth_factor / (SPARE_COUNT + 1))
    for region in range(start, plan.run_start[run + 1]):
        n_used = model.node_start[np.uint32(region + 1)] - model.node_start[region]
        store(chart.scale, region, fresh_product(plan.graph, region, chart))
        store(chart.best, region - start, np.float32(n_used < plan.sums_per_region) * unused_value)
    first_row = model.run_edge_start[run]
    for place in range(model.n_used_splits[run]):
        row = np.uint32(first_row + place)
        log_scale = load(chart.scale, model.used_split[row, 1]) + load(chart.scale, model.used_split[row, 2])
        store(chart.factor, place, exp(log_scale - load(chart.scale, model.used_split[row, 0])))


@inlined
def keep_or_grow(counted: Lanes, best_child: Lanes, n_edges: Integer, rules: Rules) -> tuple[Lanes, int]:
    """The value of the better move, and the lanes in which that is to keep a child."""
    counted = full(0.0, np.float32) if rules.maximize else counted
    growth_factor = rules.full_growth_factor if n_edges >= rules.max_edges else rules.growth_factor
    keep, grow = counted + best_child, (counted + 1.0) * growth_factor
    return maximum(keep, grow), true_lanes(keep >= grow * NEARLY_ONE)


@inlined
def evaluate_sum(model: SparseModel, node: int, rules: Rules, chart: Chart) -> Lanes:
    start, stop = model.edge_start[node], model.edge_start[np.uint32(node + 1)]
    ask_early(chart.ratio, model.left, model.right, start)
    best_child = edge_value(model, start, rules, chart)
    counted = best_child * model.uses[start]
    if stop - start == 1:  # most sums
        value, chart.kept[start] = keep_or_grow(counted, best_child, 1, rules)
    else:
        for edge in range(np.uint32(start + 1), stop):
            child = edge_value(model, edge, rules, chart)
            counted, best_child = counted + child * model.uses[edge], maximum(best_child, child)
        value, keeping = keep_or_grow(counted, best_child, np.int64(stop - start), rules)
        keep_best_child(model, node, keeping, best_child, rules, chart)
    return value / (model.total[node] + np.float32(1))


@inlined
def keep_best_child(
    model: SparseModel, node: int, keeping: int, best_child: Lanes, rules: Rules, chart: Chart
) -> None:
    edges = range(model.edge_start[node], model.edge_start[np.uint32(node + 1)])
    seen, disputed = 0, 0
    for edge in edges:
        chart.kept[edge] = tied = keeping & true_lanes(
            edge_value(model, edge, rules, chart) >= best_child * NEARLY_ONE
        )
        seen, disputed = seen | tied, disputed | seen & tied
    if disputed:
        seeds = region_seeds(load(chart.seeds, 0), model.region[node], CHILD)
        winner, highest = full(NOBODY, np.int32), full(NOBODY, np.int32)
        for edge in edges:
            if chart.kept[edge]:
                winner, highest = contest(winner, highest, as_mask(chart.kept[edge]), seeds, model.key[edge])
        for edge in edges:
            chart.kept[edge] = true_lanes(winner == model.key[edge])


@inlined
def close_regions(plan: Plan, model: SparseModel, run: int, rules: Rules, chart: Chart) -> None:
    """Each region's scale becomes the value of its best unit, and each sum's value a ratio to that."""
    start, stop = plan.run_start[run], plan.run_start[run + 1]
    for node in range(model.node_start[start], model.node_start[stop]):
        ratio = load(chart.ratio, node) / load(chart.best, model.region[node] - start)
        store(chart.ratio, node, ratio)
        chart.is_best[node] = true_lanes(ratio >= NEARLY_ONE)
    log_unused_value = full(np.log(rules.growth_factor / (SPARE_COUNT + 1)), np.float32)
    for region in range(start, stop):
        is_empty = model.node_start[region] == model.node_start[np.uint32(region + 1)]
        log_best = log_unused_value if is_empty else log(load(chart.best, region - start))
        store(chart.scale, region, load(chart.scale, region) + log_best)


@kernel
def upward(plan: Plan, model: SparseModel, rows: Floats, rules: Rules, chart: Chart) -> None:
    load_rows(rows, chart.observed)
    for variable in range(plan.graph.n_variables):
        evaluate_variable(plan.leaves, variable, plan.leaves_per_variable, chart, len(model.key) > 0)
    if not len(model.key):  # every parse grows equally many edges, so all splits tie and no scale is read
        return
    for run in range(len(plan.run_start) - 1):
        start, stop = plan.run_start[run], plan.run_start[run + 1]
        open_regions(plan, model, run, rules, chart)
        for node in range(model.node_start[start], model.node_start[stop]):
            value = evaluate_sum(model, node, rules, chart)
            store(chart.ratio, node, value)
            raise_to(chart.best, model.region[node] - start, value)
        close_regions(plan, model, run, rules, chart)

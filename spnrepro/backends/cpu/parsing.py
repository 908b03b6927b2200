"""The E step of `reference/parsing.py`, on up to 16 rows at a time.

Every sum in use lies within a bounded factor of its region's fresh product. So a value is stored as one
log *scale* for the region (the value of its best unit) times a plain *ratio* for the node, and an edge
costs one `exp` and a few multiplications. The upward pass stores no choices: the downward pass reaches few
of the sums, and works theirs out again.
"""

from typing import NamedTuple

import numpy as np

from .. import edges
from ..draws import CHILD, SPLIT, SPLIT_TOLERANCE, UNUSED_SUM, USED_SUM, VALUE_TOLERANCE
from ..edges import SPARE_COUNT, Edge
from ..layout import NOT_REACHED, Architecture, Floats, Ints, RegionGraph, Seeds
from .counts import SparseModel, unpack
from .draws import below, priority, region_seeds
from .elementary import exp, log
from .jit import inlined, kernel
from .lanes import Lanes, convert, full, load, lowest_bit, maximum, store, true_lanes, view, where
from .leaves import LeafTerms, leaf_log_value, load_rows

NEARLY_ONE = 1 - VALUE_TOLERANCE
NOBODY = -1  # the winner of a tie without candidates, and a priority below all others

pack = inlined(edges.pack)


class Rules(NamedTuple):
    growth_factor: float  # exp(-prior)
    maximize: bool


class Chart(NamedTuple):
    """One thread's working memory. The last axis of each array is the lanes."""

    seeds: Seeds
    observed: Floats  # for each variable; float64
    scale: Floats  # for each region
    best_unit: np.ndarray  # for each region; uint8
    ratio: Floats  # for each node
    split: Ints  # for the region being worked on


@inlined
def contest(winner: Lanes, highest: Lanes, tied: Lanes, seeds: Lanes, candidate: int) -> tuple[Lanes, Lanes]:
    """One step of breaking a tie: the winner so far and its priority."""
    challenge = where(tied, priority(seeds, candidate), NOBODY)
    return where(challenge > highest, candidate, winner), maximum(challenge, highest)


@inlined
def split_value(graph: RegionGraph, split: int, chart: Chart) -> Lanes:
    return load(chart.scale, graph.first[split]) + load(chart.scale, graph.second[split])


@inlined
def fresh_product(graph: RegionGraph, region: int, chart: Chart) -> Lanes:
    log_fresh = full(-np.inf, np.float32)
    for split in range(graph.split_start[region], graph.split_start[region + 1]):
        log_fresh = maximum(log_fresh, split_value(graph, split, chart))
    return log_fresh


@inlined
def edge_value(model: SparseModel, edge: int, log_fresh: Lanes, rules: Rules, chart: Chart) -> Lanes:
    """As a multiple of the fresh product; with maxes on the way up, weighted by its smoothed count."""
    log_scale = load(chart.scale, model.first[edge]) + load(chart.scale, model.second[edge])
    ratio = load(chart.ratio, model.left[edge]) * load(chart.ratio, model.right[edge])
    value = exp(log_scale - log_fresh) * ratio
    return value * (model.uses[edge] + 1) if rules.maximize else value


@inlined
def keep_or_grow(
    model: SparseModel, node: int, log_fresh: Lanes, rules: Rules, chart: Chart
) -> tuple[Lanes, Lanes, Lanes]:
    """A sum's two possible values, not yet divided by its total, and the value of its best child."""
    counted, best_child = full(0.0, np.float32), full(0.0, np.float32)
    for edge in range(model.edge_start[node], model.edge_start[node + 1]):
        value = edge_value(model, edge, log_fresh, rules, chart)
        counted += value * model.uses[edge]
        best_child = maximum(best_child, value)
    if rules.maximize:
        counted = full(0.0, np.float32)
    return counted + best_child, (counted + 1.0) * rules.growth_factor, best_child


@inlined
def evaluate_variable(leaves: LeafTerms, variable: int, n_units: int, chart: Chart) -> None:
    """The best leaf is scaled to one, which keeps the scales small and changes no choice."""
    first_leaf = variable * n_units
    best, best_unit = full(-1e300, np.float64), full(0, np.int32)
    for unit in range(n_units):
        log_value = leaf_log_value(leaves, first_leaf + unit, chart.observed)
        best_unit, best = where(log_value > best, unit, best_unit), maximum(log_value, best)
    for leaf in range(first_leaf, first_leaf + n_units):
        log_value = maximum(leaf_log_value(leaves, leaf, chart.observed), -1e300)
        store(chart.ratio, leaf, exp(convert(log_value - best, np.float32)))
    observed = load(chart.observed, variable)
    any_leaf = view(below(region_seeds(load(chart.seeds, 0), variable, UNUSED_SUM), n_units), np.int32)
    best_unit = where(observed == observed, best_unit, any_leaf)  # all the leaves of a NaN tie
    store(chart.scale, variable, 0.0)
    store(chart.best_unit, variable, convert(best_unit, np.uint8))


@inlined
def draw_unused_unit(model: SparseModel, region: int, n_unused: int, seeds: Lanes) -> Lanes:
    unit = view(below(region_seeds(seeds, region, UNUSED_SUM), n_unused), np.int32)
    for node in range(model.node_start[region], model.node_start[region + 1]):
        unit = where(unit >= model.unit[node], unit + 1, unit)  # step over the units in use
    return unit


@kernel
def upward(
    architecture: Architecture,
    leaves: LeafTerms,
    model: SparseModel,
    rows: Floats,
    rules: Rules,
    chart: Chart,
) -> None:
    """Every region but the root, whose value nothing needs."""
    graph, seeds = architecture.graph, load(chart.seeds, 0)
    unused_value = rules.growth_factor / (SPARE_COUNT + 1)
    log_unused_value = np.log(unused_value)
    load_rows(rows, chart.observed)
    for variable in range(graph.n_variables):
        evaluate_variable(leaves, variable, architecture.leaves_per_variable, chart)

    for region in range(graph.n_variables, len(graph.split_start) - 2):
        log_fresh = fresh_product(graph, region, chart)
        start, stop = model.node_start[region], model.node_start[region + 1]
        n_unused = architecture.sums_per_region - (stop - start)
        best_unit = draw_unused_unit(model, region, n_unused, seeds)
        if start == stop:
            store(chart.scale, region, log_fresh + log_unused_value)
            store(chart.best_unit, region, convert(best_unit, np.uint8))
            continue

        best = full(unused_value if n_unused else 0.0, np.float32)
        for node in range(start, stop):
            keep, grow, _ = keep_or_grow(model, node, log_fresh, rules, chart)
            value = maximum(keep, grow) / (model.total[node] + 1)
            store(chart.ratio, node, value)
            best = maximum(best, value)

        highest, tie_seeds = full(NOBODY, np.int32), region_seeds(seeds, region, USED_SUM)
        for node in range(start, stop):
            ratio = load(chart.ratio, node) / best
            store(chart.ratio, node, ratio)
            best_unit, highest = contest(best_unit, highest, ratio >= NEARLY_ONE, tie_seeds, model.unit[node])
        store(chart.scale, region, log_fresh + log(best))
        store(chart.best_unit, region, convert(best_unit, np.uint8))


@inlined
def kept_child(
    model: SparseModel, region: int, node: int, log_fresh: Lanes, rules: Rules, chart: Chart
) -> Lanes:
    """The code of the edge that a sum keeps, or NOBODY where it grows one."""
    keep, grow, best_child = keep_or_grow(model, node, log_fresh, rules, chart)
    start, stop = model.edge_start[node], model.edge_start[node + 1]
    code = full(model.code[start], np.int32)
    if stop - start > 1:
        highest, seeds = full(NOBODY, np.int32), region_seeds(load(chart.seeds, 0), region, CHILD)
        for edge in range(start, stop):
            tied = edge_value(model, edge, log_fresh, rules, chart) >= best_child * NEARLY_ONE
            code, highest = contest(code, highest, tied, seeds, model.code[edge])
    return where(keep >= grow * NEARLY_ONE, code, NOBODY)


@inlined
def fresh_split(graph: RegionGraph, region: int, log_fresh: Lanes, chart: Chart) -> Lanes:
    """Which of the region's splits holds the fresh product."""
    lowest_tied = log_fresh - SPLIT_TOLERANCE * (1.0 + maximum(log_fresh, 0.0 - log_fresh))
    seeds, start = region_seeds(load(chart.seeds, 0), region, SPLIT), graph.split_start[region]
    winner, highest = full(0, np.int32), full(NOBODY, np.int32)
    for split in range(start, graph.split_start[region + 1]):
        tied = split_value(graph, split, chart) >= lowest_tied
        winner, highest = contest(winner, highest, tied, seeds, split - start)
    return winner


@kernel
def downward(
    architecture: Architecture, model: SparseModel, n_rows: int, rules: Rules, chart: Chart, codes: Ints
) -> None:
    """Fills `codes`, (region, lane), with the code of each row's edge in each region, or NOT_REACHED.

    Until its turn comes, a region's entry holds the unit that the region above has chosen in it.
    """
    graph, unit_bits = architecture.graph, architecture.unit_bits
    for region in range(len(codes)):
        store(codes, region, NOT_REACHED)
    for row in range(n_rows):
        codes[-1, row] = 0

    for region in range(len(codes) - 1, graph.n_variables - 1, -1):
        unit = load(codes, region)
        reached = true_lanes(unit > NOT_REACHED)
        if not reached:
            continue
        log_fresh, kept = fresh_product(graph, region, chart), full(NOBODY, np.int32)
        for node in range(model.node_start[region], model.node_start[region + 1]):
            is_reached = unit == model.unit[node]
            if true_lanes(is_reached):
                kept = where(is_reached, kept_child(model, region, node, log_fresh, rules, chart), kept)
        store(codes, region, where(kept > NOBODY, kept, unit))

        first_split, growing = graph.split_start[region], reached & true_lanes(kept == NOBODY)
        if growing:
            store(chart.split, 0, fresh_split(graph, region, log_fresh, chart))
        while growing:
            row, growing = lowest_bit(growing), growing & (growing - 1)
            split = chart.split[row]
            left_unit = chart.best_unit[graph.first[first_split + split], row]
            right_unit = chart.best_unit[graph.second[first_split + split], row]
            grown = Edge(0, codes[region, row], split, np.int64(left_unit), np.int64(right_unit))
            codes[region, row] = pack(grown, unit_bits)
        while reached:
            row, reached = lowest_bit(reached), reached & (reached - 1)
            edge = unpack(np.int64(codes[region, row]), unit_bits)
            codes[graph.first[first_split + edge.split], row] = edge.left_unit
            codes[graph.second[first_split + edge.split], row] = edge.right_unit

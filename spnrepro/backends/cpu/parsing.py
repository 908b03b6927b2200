"""The E step of `reference/parsing.py`, on up to 16 rows at a time.

Every sum in use lies within a bounded factor of its region's fresh product. So a value is stored as one
log *scale* for the region (the value of its best unit) times a plain *ratio* for the node, and an edge
costs one `exp` and a few multiplications.

Most sums have one edge, and most regions a sum or two, so loops nested by region and sum would be short and
unpredictable. Each step of the upward pass is instead one flat loop over a run of regions from one level.
It records only whether each sum keeps or grows. The downward pass reaches few of the sums, and works out
which child or split those take.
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
from .lanes import Lanes, convert, full, load, lowest_bit, maximum, prefetch, store, true_lanes, view, where
from .leaves import LeafTerms, leaf_log_value, load_rows

RUN = 64  # regions worked on together; their working memory stays in the fastest cache
LOOK_AHEAD = 24  # edges; their children lie all over memory, and are asked for early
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
    keeps: np.ndarray  # for each node, whether it keeps a child rather than grow one; uint8
    best: Floats  # for each region of the run being worked on: its best value so far,
    winner: Ints  # the unit that leads the contest for it,
    highest: Ints  # and that unit's priority


@inlined
def contest(winner: Lanes, highest: Lanes, tied: Lanes, seeds: Lanes, candidate: int) -> tuple[Lanes, Lanes]:
    """One step of breaking a tie: the winner so far and its priority."""
    challenge = where(tied, priority(seeds, candidate), NOBODY)
    return where(challenge > highest, candidate, winner), maximum(challenge, highest)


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
def open_regions(
    architecture: Architecture, model: SparseModel, start: int, stop: int, rules: Rules, chart: Chart
) -> None:
    """Each region starts with its fresh product as its scale, and an unused sum as its best unit."""
    for region in range(start, stop):
        n_unused = architecture.sums_per_region - model.node_start[region + 1] + model.node_start[region]
        seeds = region_seeds(load(chart.seeds, 0), region, UNUSED_SUM)
        store(chart.scale, region, fresh_product(architecture.graph, region, chart))
        store(chart.best, region - start, (n_unused > 0) * rules.growth_factor / (SPARE_COUNT + 1))
        store(chart.winner, region - start, view(below(seeds, n_unused), np.int32))
        store(chart.highest, region - start, NOBODY)


@inlined
def evaluate_sums(model: SparseModel, start: int, stop: int, rules: Rules, chart: Chart) -> None:
    """Keep or grow. Every edge writes its sum's value so far, so the last one leaves the whole value."""
    counted, best_child = full(0.0, np.float32), full(0.0, np.float32)
    for edge in range(model.edge_start[model.node_start[start]], model.edge_start[model.node_start[stop]]):
        coming = min(edge + LOOK_AHEAD, len(model.left) - 1)
        prefetch(chart.ratio, model.left[coming])
        prefetch(chart.ratio, model.right[coming])
        node = model.owner[edge]
        value = edge_value(model, edge, load(chart.scale, model.region[node]), rules, chart)
        same_sum = np.float32(edge != model.edge_start[node])
        best_child = maximum(best_child * same_sum, value)
        if not rules.maximize:
            counted = counted * same_sum + value * model.uses[edge]
        keep, grow = counted + best_child, (counted + 1.0) * rules.growth_factor
        store(chart.ratio, node, maximum(keep, grow) / (model.total[node] + 1))
        store(chart.keeps, node, where(keep >= grow * NEARLY_ONE, full(1, np.uint8), 0))


@inlined
def choose_best_units(model: SparseModel, start: int, stop: int, chart: Chart) -> None:
    """Also turns each sum's value into a ratio to the best. A sum in use that ties beats the unused one."""
    for node in range(model.node_start[start], model.node_start[stop]):
        slot = model.region[node] - start
        raise_to(chart.best, slot, load(chart.ratio, node))
        unused = load(chart.winner, slot)  # drawn among the unused units, so step over those in use
        store(chart.winner, slot, where(unused >= model.unit[node], unused + 1, unused))
    for node in range(model.node_start[start], model.node_start[stop]):
        slot = model.region[node] - start
        ratio = load(chart.ratio, node) / load(chart.best, slot)
        seeds = region_seeds(load(chart.seeds, 0), model.region[node], USED_SUM)
        winner, highest = load(chart.winner, slot), load(chart.highest, slot)
        winner, highest = contest(winner, highest, ratio >= NEARLY_ONE, seeds, model.unit[node])
        store(chart.ratio, node, ratio)
        store(chart.winner, slot, winner)
        store(chart.highest, slot, highest)


@inlined
def close_regions(model: SparseModel, start: int, stop: int, rules: Rules, chart: Chart) -> None:
    """Each region's scale becomes the value of its best unit."""
    log_unused_value = full(np.log(rules.growth_factor / (SPARE_COUNT + 1)), np.float32)
    for region in range(start, stop):
        is_empty = model.node_start[region] == model.node_start[region + 1]
        log_best = log_unused_value if is_empty else log(load(chart.best, region - start))
        store(chart.scale, region, load(chart.scale, region) + log_best)
        store(chart.best_unit, region, convert(load(chart.winner, region - start), np.uint8))


@kernel
def upward(
    architecture: Architecture,
    leaves: LeafTerms,
    model: SparseModel,
    rows: Floats,
    rules: Rules,
    chart: Chart,
) -> None:
    graph = architecture.graph
    load_rows(rows, chart.observed)
    for variable in range(graph.n_variables):
        evaluate_variable(leaves, variable, architecture.leaves_per_variable, chart)
    for level in range(len(graph.level_start) - 1):
        for start in range(graph.level_start[level], graph.level_start[level + 1], RUN):
            stop = min(start + RUN, graph.level_start[level + 1])
            open_regions(architecture, model, start, stop, rules, chart)
            evaluate_sums(model, start, stop, rules, chart)
            choose_best_units(model, start, stop, chart)
            close_regions(model, start, stop, rules, chart)


@inlined
def best_child(graph: RegionGraph, model: SparseModel, node: int, rules: Rules, chart: Chart) -> Lanes:
    """The code of the edge that a sum would keep."""
    start, stop, region = model.edge_start[node], model.edge_start[node + 1], model.region[node]
    log_fresh, best = fresh_product(graph, region, chart), full(0.0, np.float32)
    for edge in range(start, stop):
        best = maximum(best, edge_value(model, edge, log_fresh, rules, chart))
    code, highest = full(model.code[start], np.int32), full(NOBODY, np.int32)
    seeds = region_seeds(load(chart.seeds, 0), region, CHILD)
    for edge in range(start, stop):
        tied = edge_value(model, edge, log_fresh, rules, chart) >= best * NEARLY_ONE
        code, highest = contest(code, highest, tied, seeds, model.code[edge])
    return code


@inlined
def fresh_split(graph: RegionGraph, region: int, chart: Chart) -> Lanes:
    """Which of the region's splits holds the fresh product."""
    log_fresh = fresh_product(graph, region, chart)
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
        kept = full(NOBODY, np.int32)
        for node in range(model.node_start[region], model.node_start[region + 1]):
            keeps = (unit == model.unit[node]) & (load(chart.keeps, node) > 0)
            kept = where(keeps, model.code[model.edge_start[node]], kept)
            if model.edge_start[node + 1] - model.edge_start[node] > 1 and true_lanes(keeps):
                kept = where(keeps, best_child(graph, model, node, rules, chart), kept)
        store(codes, region, where(kept > NOBODY, kept, unit))

        first_split, growing = graph.split_start[region], reached & true_lanes(kept == NOBODY)
        if growing:
            store(chart.winner, 0, fresh_split(graph, region, chart))
        while growing:
            row, growing = lowest_bit(growing), growing & (growing - 1)
            split = chart.winner[0, row]
            left_unit = chart.best_unit[graph.first[first_split + split], row]
            right_unit = chart.best_unit[graph.second[first_split + split], row]
            grown = Edge(0, codes[region, row], split, np.int64(left_unit), np.int64(right_unit))
            codes[region, row] = pack(grown, unit_bits)
        while reached:
            row, reached = lowest_bit(reached), reached & (reached - 1)
            edge = unpack(np.int64(codes[region, row]), unit_bits)
            codes[graph.first[first_split + edge.split], row] = edge.left_unit
            codes[graph.second[first_split + edge.split], row] = edge.right_unit

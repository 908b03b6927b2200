"""The downward pass of `reference/parsing.py`, over the chart that `parsing.py` has filled.

Nearly every step of a tree follows a kept edge, which takes a few operations on bits for all the rows
together. Only where a sum grows are its split and its parts' best units worked out.
"""

from typing import NamedTuple

import numpy as np

from .. import edges
from ..draws import SPLIT, SPLIT_TOLERANCE, UNUSED_SUM, USED_SUM
from ..edges import Edge
from ..layout import Ints, RegionGraph
from .draws import NOBODY, below, contest, priority, region_seeds
from .indexing import SparseModel
from .jit import Integer, inlined, kernel
from .lanes import (
    LANES,
    Lanes,
    as_mask,
    count_true,
    full,
    lane,
    load,
    lowest_bit,
    maximum,
    prefetch,
    store,
    true_lanes,
    where,
)
from .parsing import Chart, fresh_product, split_value
from .plan import Plan

pack = inlined(edges.pack)


class Trees(NamedTuple):
    """One thread's working memory, and what it has found. Sets of lanes are uint16, with one bit for each.

    The arrays of sets end with LANES spare entries.
    """

    waiting: np.ndarray  # for each node, the lanes that have reached it and followed no edge yet
    growing: np.ndarray  # for each region, the lanes that grow an edge there
    unit: np.ndarray  # (region, lane): the unit that grows it; uint8
    n_kept: Ints  # for each edge in use, how many rows have followed it
    grown: np.ndarray  # the keys of the edges that rows have grown


@inlined
def next_marked(sets: np.ndarray, start: Integer, stop: Integer) -> Integer:
    """The first set from `start` on that is not empty, or else `stop` or more."""
    position = np.int64(start)
    while position < stop:
        marked = true_lanes(load(sets, position // LANES) > 0) >> (position % LANES)
        if marked:
            return np.uint32(position + lowest_bit(marked))
        position += LANES - position % LANES
    return np.uint32(stop)


@inlined
def follow_kept_edges(model: SparseModel, start: Integer, stop: Integer, chart: Chart, trees: Trees) -> None:
    for edge in range(model.edge_start[model.node_start[start]], model.edge_start[model.node_start[stop]]):
        owner = model.owner[edge]
        lanes = trees.waiting[owner] & chart.kept[edge]
        trees.waiting[owner] ^= lanes
        trees.waiting[model.left[edge]] |= lanes
        trees.waiting[model.right[edge]] |= lanes
        trees.n_kept[edge] += count_true(as_mask(lanes))


@inlined
def mark_growing_sums(model: SparseModel, start: Integer, stop: Integer, trees: Trees) -> None:
    """A row that is still waiting has no child to keep."""
    stop_node = model.node_start[stop]
    node = next_marked(trees.waiting, model.node_start[start], stop_node)
    while node < stop_node:
        lanes, region = trees.waiting[node], model.region[node]
        trees.growing[region] |= lanes
        store(trees.unit, region, where(as_mask(lanes), model.unit[node], load(trees.unit, region)))
        node = next_marked(trees.waiting, node + 1, stop_node)


@inlined
def fresh_split(graph: RegionGraph, region: Integer, chart: Chart, all_tie: bool) -> Lanes:
    """Which of the region's splits holds the fresh product."""
    start, stop = graph.split_start[region], graph.split_start[np.uint32(region + 1)]
    winner, highest = full(0, np.int32), full(NOBODY, np.int32)
    if stop - start > 1:
        log_fresh = full(0.0, np.float32) if all_tie else fresh_product(graph, region, chart)
        lowest_tied = log_fresh - SPLIT_TOLERANCE * (1.0 + maximum(log_fresh, 0.0 - log_fresh))
        seeds = region_seeds(load(chart.seeds, 0), region, SPLIT)
        for split in range(start, stop):
            tied = (log_fresh if all_tie else split_value(graph, split, chart)) >= lowest_tied
            winner, highest = contest(winner, highest, tied, seeds, split - start)
    return winner


@inlined
def enter_best_unit(
    plan: Plan, model: SparseModel, region: Integer, row: Integer, chart: Chart, trees: Trees
) -> Integer:
    """Takes one row to a region's best unit, and returns it. A sum in use that ties beats the unused one."""
    if region < plan.graph.n_variables:
        return np.int64(chart.best_leaf[region, row])
    nodes = range(model.node_start[region], model.node_start[np.uint32(region + 1)])
    winner: Integer = NOBODY
    seeds, highest = full(chart.seeds[row], np.uint32), NOBODY
    for node in nodes:
        if chart.is_best[node] >> row & 1:
            challenge = lane(priority(region_seeds(seeds, region, USED_SUM), model.unit[node]), 0)
            winner, highest = np.int64(node) if challenge > highest else winner, max(challenge, highest)
    if winner != NOBODY:
        trees.waiting[np.uint32(winner)] |= 1 << row
        return np.int64(model.unit[np.uint32(winner)])
    n_unused = plan.sums_per_region - np.int64(len(nodes))
    unit = np.int64(lane(below(region_seeds(seeds, region, UNUSED_SUM), n_unused), 0))
    for node in nodes:
        unit += unit >= model.unit[node]  # drawn among the unused units, so step over those in use
    trees.growing[region] |= 1 << row
    trees.unit[region, row] = unit
    return unit


@kernel
def downward(plan: Plan, model: SparseModel, n_rows: int, chart: Chart, trees: Trees) -> int:
    """Adds to `trees.n_kept`, writes to `trees.grown`, and returns how many edges have grown."""
    graph, n_grown = plan.graph, 0
    trees.waiting[:], trees.growing[:] = 0, 0
    if model.node_start[-1] > model.node_start[-2]:
        trees.waiting[model.node_start[-2]] = (1 << n_rows) - 1
    else:  # the root is unused
        trees.growing[len(trees.unit) - 1], trees.unit[-1] = (1 << n_rows) - 1, 0

    for level in range(len(graph.level_start) - 2, -1, -1):
        start, stop = np.uint32(graph.level_start[level]), np.uint32(graph.level_start[level + 1])
        follow_kept_edges(model, start, stop, chart, trees)
        mark_growing_sums(model, start, stop, trees)
        region = next_marked(trees.growing, start, stop)
        while region < stop:
            growing = np.int64(trees.growing[region])
            splits = fresh_split(graph, region, chart, not len(model.key))
            following = min(next_marked(trees.growing, region + 1, stop), stop)
            for parts in (graph.first, graph.second):  # the regions that grow lie far apart
                prefetch(parts, graph.split_start[following] // LANES)
            while growing:
                row, growing = np.uint32(lowest_bit(growing)), growing & (growing - 1)
                split = np.int64(lane(splits, row))
                index = np.uint32(graph.split_start[region] + split)
                left_unit = enter_best_unit(plan, model, graph.first[index], row, chart, trees)
                right_unit = enter_best_unit(plan, model, graph.second[index], row, chart, trees)
                edge = Edge(np.int64(region), np.int64(trees.unit[region, row]), split, left_unit, right_unit)
                trees.grown[np.uint64(n_grown)] = pack(edge, plan.unit_bits)
                n_grown += 1
            region = following
    return n_grown

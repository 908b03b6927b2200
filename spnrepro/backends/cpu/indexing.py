"""A table of counts, arranged as a graph for the passes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import edges
from ..edges import REGION_SHIFT, SPARE_COUNT
from ..layout import Counts, Floats, Ints
from .counts import first_from
from .jit import inlined, kernel
from .plan import Plan
from .steps import Progress, first_step, next_step, no_progress, wait_for
from .workers import Workers, round_size

RUNS_IN_A_STEP = 16

unpack = inlined(edges.unpack)
sum_of = inlined(edges.sum_of)


class SparseModel(NamedTuple):
    """The edges in use. Nodes are numbered leaves first, as in a `Circuit`, and indices are `unsigned`.

    A run's edges share far fewer splits than they number.
    """

    key: np.ndarray  # for each edge
    owner: Ints  # its sum
    uses: Floats  # its count
    left: Ints  # the nodes that it multiplies
    right: Ints
    split: Ints  # the place of its split among those that its run uses
    region: Ints  # for each node
    unit: np.ndarray
    total: Floats  # its counts plus SPARE_COUNT
    edge_start: Ints
    node_start: Ints  # region r owns the nodes node_start[r] : node_start[r + 1]
    rank: np.ndarray  # (region, unit): the position of a unit in use among its region's nodes
    run_edge_start: Ints  # run k holds the edges run_edge_start[k] : run_edge_start[k + 1]
    n_used_splits: Ints  # for each run
    used_split: Ints  # (place, 3): a region and its two parts. A run's places start where its edges do


def prepare_model(
    workers: Workers, plan: Plan, counts: Counts, with_splits: bool = True
) -> tuple[SparseModel, Callable[[], None]]:
    """Room for the model, and a function that fills it. Every thread that calls the function helps.

    The model lives in this thread's working memory, until its next call. Arrays may be longer than needed.
    Only parsing needs the splits that are in use.
    """
    graph, n_edges, n_leaves = plan.graph, round_size(len(counts.key)), len(plan.leaves.variable)
    n_nodes = n_leaves + min(n_edges, graph.n_regions * plan.sums_per_region)
    n_units = max(plan.sums_per_region, plan.leaves_per_variable)
    n_runs = len(plan.run_start) - 1

    def array(name: str, *shape: int, dtype: Any = np.uint32) -> Any:
        return workers.scratch(f"model.{name}", *shape, dtype=dtype)

    model = SparseModel(
        key=counts.key,
        owner=array("owner", n_edges),
        uses=array("uses", n_edges, dtype=np.float32),
        left=array("left", n_edges),
        right=array("right", n_edges),
        split=array("split", n_edges),
        region=array("region", n_nodes),
        unit=array("unit", n_nodes, dtype=np.uint8),
        total=array("total", n_nodes, dtype=np.float32),
        edge_start=array("edge_start", n_nodes + 1),
        node_start=array("node_start", graph.n_regions + 1),
        rank=array("rank", graph.n_regions, n_units, dtype=np.uint8),
        run_edge_start=array("run_edge_start", n_runs + 1),
        n_used_splits=array("n_used_splits", n_runs),
        used_split=array("used_split", n_edges, 3),
    )
    n_sums, progress = np.empty(-(-n_runs // RUNS_IN_A_STEP), np.int32), no_progress()

    def fill() -> None:
        places = workers.scratch("places", plan.most_splits * with_splits, dtype=np.int32)
        index_in_steps(plan, counts, model, n_sums, places, progress)

    return model, fill


@inlined
def number_leaves(plan: Plan, model: SparseModel) -> None:
    for variable in range(np.uint32(plan.graph.n_variables)):
        model.node_start[variable] = variable * plan.leaves_per_variable
        for unit in range(np.uint32(plan.leaves_per_variable)):
            model.rank[variable, unit] = unit
    n_leaves = len(plan.leaves.variable)
    model.node_start[plan.graph.n_variables], model.edge_start[n_leaves] = n_leaves, 0


@inlined
def count_sums(plan: Plan, counts: Counts, model: SparseModel, first_run: int, stop_run: int) -> int:
    """Also notes where the edges of these runs start and stop."""
    start = first_from(counts.key, np.int64(plan.run_start[first_run]) << REGION_SHIFT)
    stop = first_from(counts.key, np.int64(plan.run_start[stop_run]) << REGION_SHIFT)
    model.run_edge_start[first_run], model.run_edge_start[stop_run] = start, stop
    n_sums = int(start < stop)
    for index in range(np.uint64(start + 1), np.uint64(stop)):
        n_sums += sum_of(counts.key[index] ^ counts.key[index - np.uint64(1)], plan.unit_bits) != 0
    return n_sums


@inlined
def number_sums(
    plan: Plan, counts: Counts, model: SparseModel, first_run: int, stop_run: int, n_nodes: int
) -> None:
    """Fills in the nodes of some runs, given how many come before them."""
    index, stop = np.uint64(model.run_edge_start[first_run]), np.uint64(model.run_edge_start[stop_run])
    for run in range(first_run, stop_run):
        regions = range(plan.run_start[run], plan.run_start[run + 1])
        for region in regions:
            model.node_start[np.uint32(region + 1)] = 0
        next_node, previous_region, previous_sum, uses, rank = n_nodes, -1, -1, 0, 0
        stop_key = np.int64(plan.run_start[run + 1]) << REGION_SHIFT
        while index < stop and counts.key[index] < stop_key:  # without branches, which could not be foreseen
            key, count = counts.key[index], counts.count[index]
            edge, is_new_sum = unpack(key, plan.unit_bits), sum_of(key, plan.unit_bits) != previous_sum
            rank = (rank + is_new_sum) * (edge.region == previous_region)
            n_nodes, uses = n_nodes + is_new_sum, uses * (not is_new_sum) + count
            node = np.uint32(n_nodes - 1)
            model.region[node], model.unit[node] = edge.region, edge.unit
            model.total[node], model.uses[index], model.owner[index] = uses + SPARE_COUNT, count, node
            model.rank[np.uint32(edge.region), np.uint8(edge.unit)] = rank
            index += np.uint64(1)
            model.edge_start[np.uint32(n_nodes)] = index
            model.node_start[np.uint32(edge.region + 1)] = n_nodes
            previous_region, previous_sum = edge.region, sum_of(key, plan.unit_bits)
        model.run_edge_start[run + 1] = index
        for region in regions:  # those without sums
            next_node = max(next_node, model.node_start[np.uint32(region + 1)])
            model.node_start[np.uint32(region + 1)] = next_node


@inlined
def link_edges(plan: Plan, model: SparseModel, first_run: int, stop_run: int, places: Ints) -> None:
    """Finds the nodes that the edges of some runs multiply and, given room, the splits in use."""
    graph = plan.graph
    for run in range(first_run, stop_run):
        first_split = graph.split_start[plan.run_start[run]]
        for place in range(
            np.uint32(min(len(places), graph.split_start[plan.run_start[run + 1]] - first_split))
        ):
            places[place] = -1
        first_edge, n_used = model.run_edge_start[run], 0
        for index in range(first_edge, model.run_edge_start[run + 1]):
            edge = unpack(model.key[index], plan.unit_bits)
            split = np.uint32(graph.split_start[np.uint32(edge.region)] + edge.split)
            first, second = graph.first[split], graph.second[split]
            model.left[index] = model.node_start[first] + model.rank[first, np.uint8(edge.left_unit)]
            model.right[index] = model.node_start[second] + model.rank[second, np.uint8(edge.right_unit)]
            if not len(places):
                continue
            known, free = places[np.uint32(split - first_split)], np.uint32(first_edge + n_used)
            model.used_split[free, 0], model.used_split[free, 1] = edge.region, first
            model.used_split[free, 2] = second
            model.split[index] = places[np.uint32(split - first_split)] = known + (known < 0) * (n_used + 1)
            n_used += known < 0
        model.n_used_splits[run] = n_used


@kernel
def index_in_steps(
    plan: Plan, counts: Counts, model: SparseModel, n_sums: Ints, places: Ints, progress: Progress
) -> None:
    """Goes over the runs three times, a stretch in each step. `n_sums` gets the sums of each stretch."""
    n_stretches, step = len(n_sums), first_step(progress)
    if step == 0:
        number_leaves(plan, model)
    while step < 3 * n_stretches:
        phase, stretch = divmod(step, n_stretches)
        first_run = stretch * RUNS_IN_A_STEP
        stop_run = min(first_run + RUNS_IN_A_STEP, len(plan.run_start) - 1)
        wait_for(progress, phase * n_stretches)
        if phase == 0:
            n_sums[stretch] = count_sums(plan, counts, model, first_run, stop_run)
        elif phase == 1:
            n_nodes = len(plan.leaves.variable)
            for earlier in range(stretch):
                n_nodes += n_sums[earlier]
            number_sums(plan, counts, model, first_run, stop_run, n_nodes)
        else:
            link_edges(plan, model, first_run, stop_run, places)
        step = next_step(progress)
    wait_for(progress, 3 * n_stretches)


@kernel
def weigh_edges(model: SparseModel, weight: Floats) -> None:
    for edge in range(np.uint32(len(weight))):
        weight[edge] = model.uses[edge] / model.total[model.owner[edge]]

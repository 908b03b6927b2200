"""The table of counts: tallying parses, merging tallies, and indexing the table for the passes."""

from typing import NamedTuple

import numpy as np

from .. import edges
from ..edges import CODE_BITS, REGION_SHIFT, SPARE_COUNT
from ..layout import Architecture, Counts, Floats, Ints
from .jit import inlined, kernel, unsigned
from .lanes import count_true, full, load, minimum, smallest_lane, view, where

NO_CODE = 2**32 - 1  # NOT_REACHED, read without its sign, sorts after every code

unpack = inlined(edges.unpack)


class SparseModel(NamedTuple):
    """The edges in use, arranged for evaluation. Nodes are numbered leaves first, as in a `Circuit`.

    Indices are `unsigned`.
    """

    node_start: Ints  # region r owns the nodes node_start[r] : node_start[r + 1]
    rank: np.ndarray  # (region, unit): the position of a unit in use among its region's nodes
    region: Ints  # for each node
    unit: Ints
    total: Floats  # its counts plus SPARE_COUNT
    edge_start: Ints
    owner: Ints  # for each edge, its node
    code: Ints
    uses: Floats  # its count
    first: Ints  # the regions of an edge's two parts
    second: Ints
    left: Ints  # the nodes that it multiplies
    right: Ints


def empty_model(architecture: Architecture, n_edges: int) -> SparseModel:
    """Room for a model of up to `n_edges` edges."""
    n_regions, n_nodes = architecture.graph.n_regions, len(architecture.leaves.variable) + n_edges
    n_units = max(architecture.sums_per_region, architecture.leaves_per_variable)
    rank = np.empty((n_regions, n_units), np.uint8)
    rank[: architecture.graph.n_variables] = np.arange(n_units, dtype=np.uint8)
    node_start, n_variables = np.zeros(n_regions + 1, np.int32), architecture.graph.n_variables
    node_start[: n_variables + 1] = np.arange(n_variables + 1) * architecture.leaves_per_variable
    owner, code, first, second, left, right = unsigned(np.empty((6, n_edges), np.int32))
    return SparseModel(
        node_start=unsigned(node_start),
        rank=rank,
        region=unsigned(np.empty(n_nodes, np.int32)),
        unit=np.empty(n_nodes, np.int32),
        total=np.empty(n_nodes, np.float32),
        edge_start=unsigned(np.empty(n_nodes + 1, np.int32)),
        owner=owner,
        code=code.view(np.int32),
        uses=np.empty(n_edges, np.float32),
        first=first,
        second=second,
        left=left,
        right=right,
    )


@kernel
def index_edges(architecture: Architecture, counts: Counts, model: SparseModel) -> None:
    """Fills a model from `empty_model`, in flat loops whose branches can be foreseen."""
    graph, n_leaves = architecture.graph, len(architecture.leaves.variable)
    model.edge_start[n_leaves] = 0
    n_nodes, previous_sum, total = n_leaves, -1, 0
    for index in range(len(counts.key)):
        key = counts.key[index]
        edge, this_sum = unpack(key, architecture.unit_bits), key >> (CODE_BITS - architecture.unit_bits)
        is_new_sum, previous_sum = this_sum != previous_sum, this_sum
        n_nodes, total = n_nodes + is_new_sum, total * (not is_new_sum) + counts.count[index]
        node = np.uint32(n_nodes - 1)
        model.region[node], model.unit[node], model.total[node] = edge.region, edge.unit, total + SPARE_COUNT
        model.edge_start[np.uint32(n_nodes)] = index + 1
        model.node_start[np.uint32(edge.region + 1)] = n_nodes
        model.owner[index], model.code[index], model.uses[index] = node, key & NO_CODE, counts.count[index]

    for region in range(graph.n_variables, len(model.node_start) - 1):  # those without sums
        model.node_start[region + 1] = max(model.node_start[region], model.node_start[region + 1])
    for sum_node in range(n_leaves, n_nodes):
        owner = model.region[sum_node]
        model.rank[owner, np.uint8(model.unit[sum_node])] = sum_node - model.node_start[owner]

    for index in range(len(counts.key)):
        edge = unpack(counts.key[index], architecture.unit_bits)
        split = np.uint32(graph.split_start[np.uint32(edge.region)] + edge.split)
        first, second = graph.first[split], graph.second[split]
        model.first[index], model.second[index] = first, second
        model.left[index] = model.node_start[first] + model.rank[first, np.uint8(edge.left_unit)]
        model.right[index] = model.node_start[second] + model.rank[second, np.uint8(edge.right_unit)]


@kernel
def tally(codes: Ints, n_variables: int, out: Counts) -> int:
    """Count the edges in `codes`, which is (group, region, lane), and return how many are distinct.

    A region holds few distinct codes, so picking out the smallest again and again beats sorting.
    """
    n_groups, n_regions, size = codes.shape[0], codes.shape[1], 0
    for region in range(n_variables, n_regions):
        remaining = full(NO_CODE, np.uint32)
        for group in range(n_groups):
            remaining = minimum(remaining, view(load(codes, group * n_regions + region), np.uint32))
        code = smallest_lane(remaining)
        while code != NO_CODE:
            remaining, count = full(NO_CODE, np.uint32), 0
            for group in range(n_groups):
                group_codes = view(load(codes, group * n_regions + region), np.uint32)
                count += count_true(group_codes == code)
                remaining = minimum(remaining, where(group_codes > code, group_codes, NO_CODE))
            out.key[size], out.count[size] = region << REGION_SHIFT | code, count
            size += 1
            code = smallest_lane(remaining)
    return size


@kernel
def merge(counts: Counts, change: Counts, sign: int, out: Counts) -> int:
    """Writes `counts + sign * change` without its zeros, and returns its length."""
    old, new, size = 0, 0, 0
    while old < len(counts.key) and new < len(change.key):
        old_key, new_key = counts.key[old], change.key[new]
        take_old, take_new = old_key <= new_key, new_key <= old_key
        count = take_old * counts.count[old] + take_new * sign * change.count[new]
        out.key[size], out.count[size] = min(old_key, new_key), count
        old, new, size = old + take_old, new + take_new, size + (count != 0)
    for rest in range(old, len(counts.key)):
        out.key[size], out.count[size] = counts.key[rest], counts.count[rest]
        size += 1
    for rest in range(new, len(change.key)):
        out.key[size], out.count[size] = change.key[rest], sign * change.count[rest]
        size += 1
    return size

"""An edge of the dense network as one integer, and a table of such edges as a circuit.

    key = | region: 32 bits | 0 | unit | split within the region | left unit | right unit |

The lower half is the edge's *code*. Sorting by key puts edges in evaluation order, with each sum's edges
side by side, so adding or removing a batch of parses is a merge of sorted lists.
"""

from typing import Any, NamedTuple

import numpy as np

from .layout import Architecture, Circuit, Counts

CODE_BITS = 31
REGION_SHIFT = 32
MAX_UNITS = 256
SPARE_COUNT = 0.01  # added to each sum's total, as in the authors' program


class Edge(NamedTuple):
    """The fields of a key: integers, or arrays of them."""

    region: Any
    unit: Any
    split: Any
    left_unit: Any
    right_unit: Any


def max_splits(unit_bits: int) -> int:
    """The most splits that one region can have."""
    return 1 << (CODE_BITS - 3 * unit_bits)


def pack(edge: Edge, unit_bits: int) -> Any:
    return (
        edge.region << REGION_SHIFT
        | edge.unit << (CODE_BITS - unit_bits)
        | edge.split << (2 * unit_bits)
        | edge.left_unit << unit_bits
        | edge.right_unit
    )


def unpack(key: Any, unit_bits: int) -> Edge:
    unit_mask = (1 << unit_bits) - 1
    return Edge(
        key >> REGION_SHIFT,
        key >> (CODE_BITS - unit_bits) & unit_mask,
        key >> (2 * unit_bits) & ((1 << (CODE_BITS - 3 * unit_bits)) - 1),
        key >> unit_bits & unit_mask,
        key & unit_mask,
    )


def sum_of(key: Any, unit_bits: int) -> Any:
    """A number that the edges of one sum share."""
    return key >> (CODE_BITS - unit_bits)


def no_counts() -> Counts:
    return Counts(np.empty(0, np.int64), np.empty(0, np.int32))


def most_used(counts: Counts, unit_bits: int, max_edges: int) -> Counts:
    """Of each sum's edges, the `max_edges` with the highest counts; in a tie, the first."""
    owner = sum_of(counts.key, unit_bits)
    is_overfull = owner[max_edges:] == owner[:-max_edges]  # at the edges that are one or more too many
    if not is_overfull.any():
        return counts
    first = np.searchsorted(owner, np.unique(owner[max_edges:][is_overfull]))
    size = np.searchsorted(owner, owner[first], side="right") - first
    rank = np.arange(size.sum()) - np.repeat(np.cumsum(size) - size, size)
    rivals = np.repeat(first, size) + rank  # only these need sorting
    by_use = rivals[np.lexsort((-counts.count[rivals], owner[rivals]))]
    cut = by_use[rank >= max_edges]
    return Counts(np.delete(counts.key, cut), np.delete(counts.count, cut))


def flatten(architecture: Architecture, counts: Counts) -> Circuit:
    """The circuit of the edges in use, with weights `count / (total + SPARE_COUNT)`."""
    graph = architecture.graph
    edges = unpack(counts.key, architecture.unit_bits)
    starts_a_sum = np.diff(sum_of(counts.key, architecture.unit_bits), prepend=-1) != 0
    first_edge, owner = np.flatnonzero(starts_a_sum), np.cumsum(starts_a_sum) - 1

    n_leaves, n_units = len(architecture.leaves.variable), architecture.leaves_per_variable
    node = np.empty(
        (graph.n_regions, max(architecture.sums_per_region, n_units)), np.int32
    )  # of units in use
    node[: graph.n_variables, :n_units] = np.arange(n_leaves).reshape(-1, n_units)
    node[edges.region[first_edge], edges.unit[first_edge]] = n_leaves + np.arange(len(first_edge))

    split = graph.split_start[edges.region] + edges.split
    totals = np.add.reduceat(counts.count, first_edge) + SPARE_COUNT
    return Circuit(
        n_variables=graph.n_variables,
        leaves=architecture.leaves,
        edge_start=np.append(first_edge, len(counts.key)).astype(np.int32),
        left=node[graph.first[split], edges.left_unit],
        right=node[graph.second[split], edges.right_unit],
        log_weight=np.log(counts.count / totals[owner]),
        level_start=np.unique(np.searchsorted(edges.region[first_edge], graph.level_start)).astype(np.int32),
    )

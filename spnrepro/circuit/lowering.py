"""From a `Graph` to the flat form, where every node is a weighted sum of products of two nodes.

A sum takes in the products just below it. A lone child is paired with the constant one, and a wide product
becomes a balanced tree of helper sums, each with a single edge of weight one.
"""

from typing import NamedTuple

import numpy as np

from ..backends.layout import Circuit, Ints
from .flat import with_constant_one
from .graph import Graph

Pair = tuple[int, int]


class Lowered(NamedTuple):
    """A circuit, and where the graph's sums are in it. Each keeps its edges, in their order."""

    circuit: Circuit
    sums: Ints  # for each sum of the graph, its flat sum
    edges: Ints  # for each edge below a sum of the graph, its flat edge


class FlatSums:
    """The flat sums in the order that they are made. Node numbers follow on from the leaves'."""

    def __init__(self, n_leaves: int) -> None:
        self.level = [0] * n_leaves
        self.pairs: list[Pair] = []
        self.n_edges: list[int] = []

    def add(self, pairs: list[Pair]) -> int:
        level = self.level
        level.append(1 + max(max(level[left], level[right]) for left, right in pairs))
        self.pairs += pairs
        self.n_edges.append(len(pairs))
        return len(level) - 1

    def pair_up(self, factors: list[int]) -> Pair:
        """Two nodes with the same product as two or more factors."""
        while len(factors) > 2:
            halves = zip(factors[::2], factors[1::2], strict=False)
            factors = [self.add([pair]) for pair in halves] + factors[len(factors) // 2 * 2 :]
        return factors[0], factors[1]


def lower(graph: Graph) -> Lowered:
    one = graph.n_leaves
    made = FlatSums(graph.n_leaves + 1)
    pair_of: list[Pair] = [(leaf, one) for leaf in range(graph.n_leaves)]  # for each node of the graph

    def single_node(node: int) -> int:
        if pair_of[node][1] != one:
            pair_of[node] = (made.add([pair_of[node]]), one)
        return pair_of[node][0]

    sum_nodes = []
    for _, is_sum, children in graph.inner_nodes():
        if is_sum:
            sum_nodes.append(made.add([pair_of[child] for child in children]))
            pair_of.append((sum_nodes[-1], one))
        elif len(children) == 1:
            pair_of.append((single_node(children[0]), one))
        else:
            pair_of.append(made.pair_up([single_node(child) for child in children]))
    if single_node(graph.n_nodes - 1) < one:  # the root must be a sum, even over a lone leaf
        made.add([pair_of[-1]])
    return sort_into_levels(graph, made, np.array(sum_nodes, np.int64))


def sort_into_levels(graph: Graph, made: FlatSums, sum_nodes: np.ndarray) -> Lowered:
    n_leaves, level, n_edges = graph.n_leaves + 1, np.array(made.level), np.array(made.n_edges)
    order = np.argsort(level, kind="stable")
    number = np.argsort(order).astype(np.int32)
    edge_order = np.argsort(np.repeat(number[n_leaves:], n_edges), kind="stable")
    pairs = np.array(made.pairs)[edge_order]

    is_written = np.zeros(len(level), bool)
    is_written[sum_nodes] = True
    edges = np.argsort(edge_order)[np.repeat(is_written[n_leaves:], n_edges)].astype(np.int32)
    log_weight = np.zeros(len(pairs))
    log_weight[edges] = graph.log_weight[graph.is_sum_edge]

    circuit = Circuit(
        n_variables=len(graph.variables),
        leaves=with_constant_one(graph.leaves),
        edge_start=np.append(0, np.cumsum(n_edges[order[n_leaves:] - n_leaves])).astype(np.int32),
        left=number[pairs[:, 0]],
        right=number[pairs[:, 1]],
        log_weight=log_weight,
        level_start=np.cumsum(np.bincount(level[n_leaves:]), dtype=np.int32),
    )
    return Lowered(circuit, number[sum_nodes] - n_leaves, edges)

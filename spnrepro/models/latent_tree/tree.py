"""The structure: the spanning tree of the variables' mutual information, numbered by depth."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csgraph, csr_array

from ...backends.cpu.workers import chunks

N_BINS = 8
VARIABLES_AT_ONCE = 64, 512  # the pairs of two such blocks are counted by one product


class Level(NamedTuple):
    """The nodes at one depth."""

    nodes: slice
    parents: np.ndarray
    children: list[np.ndarray]  # every first child, every second, and so on: those of the first few nodes


class Tree(NamedTuple):
    """One node for each variable. Node 0 is the root, and its own parent."""

    variable: np.ndarray
    parent: np.ndarray

    def levels(self) -> list[Level]:
        children: list[list[int]] = [[] for _ in self.parent]
        for node in range(1, len(self.parent)):
            children[self.parent[node]].append(node)
        levels, nodes = [], slice(0, 1)
        while families := children[nodes]:
            ranks = [
                np.array([family[rank] for family in families if rank < len(family)])
                for rank in range(len(families[0]))
            ]
            levels.append(Level(nodes, self.parent[nodes], ranks))
            nodes = slice(nodes.stop, nodes.stop + sum(map(len, families)))
        return levels

    def waves(self, piece_size: int) -> list[list[np.ndarray]]:
        """The nodes, from the bottom up, in waves of pieces that do not depend on each other.

        A piece is some subtrees of what earlier waves left. It lists about `piece_size` nodes, depth first.
        """
        n_nodes, waves = len(self.parent), []
        graph = csr_array((np.ones(n_nodes), (self.parent, np.arange(n_nodes))), (n_nodes, n_nodes))
        left = csgraph.depth_first_order(graph, 0)[0].tolist()
        while left:
            size = dict.fromkeys(left, 1)
            for node in left[:0:-1]:
                size[self.parent[node]] += size[node]
            pieces: list[list[int]] = [[]]
            for node in (node for node in left if size[node] <= piece_size):
                if size[self.parent[node]] > piece_size and len(pieces[-1]) + size[node] > piece_size:
                    pieces.append([])
                pieces[-1].append(node)
            waves.append([np.array(piece) for piece in sorted(pieces, key=len, reverse=True)])
            left = [node for node in left if size[node] > piece_size]
        return waves

    def is_valid(self, n_variables: int) -> bool:
        """Does every variable have one node, numbered as `levels` needs?"""
        order = np.arange(n_variables)
        if not np.array_equal(np.sort(self.variable), order) or self.parent.shape != order.shape:
            return False
        is_rooted = np.all((self.parent >= 0) & (self.parent < np.maximum(order, 1)))
        return bool(is_rooted) and np.array_equal(numbered_by_depth(order, self.parent).variable, order)


def chow_liu_tree(rows: np.ndarray) -> Tree:
    """`rows` is (n, variables), with -1 for a missing value."""
    edges = spanning_tree(binned(rows))
    # The middle of the longest path is the root with the fewest levels below it.
    end = csgraph.breadth_first_order(edges, 0, directed=False)[0][-1]
    order, towards_end = csgraph.breadth_first_order(edges, end, directed=False)
    path = [order[-1]]
    while path[-1] != end:
        path.append(towards_end[path[-1]])
    root = path[len(path) // 2]
    order, parent = csgraph.breadth_first_order(edges, root, directed=False)
    parent[root] = root
    return numbered_by_depth(order, parent)


def binned(rows: np.ndarray) -> np.ndarray:
    """Each variable's values in at most N_BINS bins, cut at its quantiles; -1 where it is missing."""
    bins = np.full(rows.shape, -1, np.int8, order="F")  # as `spanning_tree` reads them
    for variable, values in enumerate(rows.T):
        seen = values >= 0
        cuts = np.unique(values[seen])
        if len(cuts) > N_BINS:
            # The lowest value has a bin of its own, since a black background may be most of the values.
            others = values[values > cuts[0]]
            cuts = np.append(cuts[0], np.quantile(others, np.arange(1, N_BINS) / (N_BINS - 1)))
        bins[seen, variable] = np.searchsorted(cuts, values[seen])
    return bins


def spanning_tree(bins: np.ndarray) -> csr_array:
    """The edges with the most information. Pairs come in blocks, and only the best forest so far is kept."""
    n_variables, n_bins = bins.shape[1], max(int(bins.max()) + 1, 1)
    one_hot = np.empty((n_variables, n_bins, len(bins)), np.float32)
    np.equal(np.ascontiguousarray(bins.T)[:, None], np.arange(n_bins, dtype=np.int8)[:, None], out=one_hot)
    forest = csr_array((n_variables, n_variables))
    for some in chunks(n_variables, VARIABLES_AT_ONCE[0]):
        later = one_hot[some.start :]
        blocks = chunks(len(later), VARIABLES_AT_ONCE[1])
        information = np.hstack([mutual_information(one_hot[some], later[block]) for block in blocks])
        first, second = np.triu_indices(len(information), 1, len(later))
        # The lowest cost is the most information. To SciPy, a cost of zero is no edge.
        cost = N_BINS - information[first, second].astype(float)
        pairs = np.array([first, second], np.int32) + some.start
        forest = csgraph.minimum_spanning_tree(forest + coo_array((cost, tuple(pairs)), forest.shape))
    return forest


def mutual_information(some: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Of each pair, from the rows that have both. The variables are one-hot: (variables, bins, rows)."""
    _, n_bins, n_rows = some.shape
    pairs = some.reshape(-1, n_rows) @ others.reshape(-1, n_rows).T
    # With the bins as the first axes, NumPy sums long runs and not a few numbers at a time.
    joint = pairs.reshape(len(some), n_bins, len(others), n_bins).transpose(1, 3, 0, 2).copy()
    joint += 1e-6
    joint /= joint.sum(1).sum(0)  # rounding breaks ties between edges, so keep the order of these sums
    independent = joint.sum(0, keepdims=True) * joint.sum(1, keepdims=True)
    return (joint * np.log(joint / independent)).sum(1).sum(0)


def numbered_by_depth(variable: np.ndarray, parent: np.ndarray) -> Tree:
    """From the variables, parents first, and each one's parent. In a level, larger families come first."""
    depth = np.zeros(len(parent), int)
    for child in variable[1:]:
        depth[child] = depth[parent[child]] + 1
    variable = np.lexsort((-np.bincount(parent, minlength=len(parent)), depth))
    return Tree(variable.astype(np.int32), np.argsort(variable)[parent[variable]].astype(np.int32))

"""Section 2 of the paper on the flat form: one pass up, one pass down, a level at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import draws
from ..layout import NO_VARIABLE, NOT_REACHED, Circuit, Floats, Ints, Leaves, Seeds


class Level(NamedTuple):
    nodes: slice
    edges: slice
    first_edge: np.ndarray  # of each sum, counted within the level
    owner: np.ndarray  # of each edge, counted within the level


def levels(circuit: Circuit) -> Iterator[Level]:
    for start, stop in zip(circuit.level_start[:-1], circuit.level_start[1:], strict=True):
        edge_start = circuit.edge_start[start : stop + 1]
        yield Level(
            nodes=slice(circuit.n_leaves + start, circuit.n_leaves + stop),
            edges=slice(edge_start[0], edge_start[-1]),
            first_edge=edge_start[:-1] - edge_start[0],
            owner=np.repeat(np.arange(stop - start), np.diff(edge_start)),
        )


def leaf_log_values(leaves: Leaves, rows: Floats) -> Floats:
    """(n_leaves, n_rows). Summing a variable out is setting its leaves to one."""
    observed = np.full((len(leaves.variable), len(rows)), np.nan)
    has_variable = leaves.variable != NO_VARIABLE
    observed[has_variable] = rows.T[leaves.variable[has_variable]]
    center, width = leaves.center[:, None], leaves.width[:, None]
    with np.errstate(all="ignore"):
        gaussian = -0.5 * ((observed - center) / width) ** 2 - np.log(width * np.sqrt(2 * np.pi))
    indicator = np.where(observed == center, 0.0, -np.inf)
    return np.where(np.isnan(observed), 0.0, np.where(width > 0, gaussian, indicator))


def weighted_products(circuit: Circuit, log_value: Floats, edges: slice) -> Floats:
    return log_value[circuit.left[edges]] + log_value[circuit.right[edges]] + circuit.log_weight[edges, None]


def upward(circuit: Circuit, rows: Floats, maximize: bool = False) -> Floats:
    """Every node's log value, (n_nodes, n_rows)."""
    combine = np.maximum if maximize else np.logaddexp
    log_value = np.empty((circuit.n_nodes, len(rows)))
    log_value[: circuit.n_leaves] = leaf_log_values(circuit.leaves, rows)
    for level in levels(circuit):
        terms = weighted_products(circuit, log_value, level.edges)
        log_value[level.nodes] = combine.reduceat(terms, level.first_edge)
    return log_value


def downward(circuit: Circuit, log_value: Floats) -> tuple[Floats, Floats]:
    """Every node's flow, (n_nodes, n_rows), and every edge's flow summed over the rows.

    A node's flow is the paper's derivative dS/dS_i times S_i / S. The root's is one, and each sum shares
    its flow among its edges in proportion to their weighted values.
    """
    flow = np.zeros_like(log_value)
    flow[-1] = log_value[-1] > -np.inf
    expected_counts = np.zeros(circuit.n_edges)
    for level in reversed(list(levels(circuit))):
        terms = weighted_products(circuit, log_value, level.edges)
        largest = np.maximum.reduceat(terms, level.first_edge)
        share = np.exp(terms - np.where(largest > -np.inf, largest, 0.0)[level.owner])
        total = np.maximum(np.add.reduceat(share, level.first_edge), 1.0)
        edge_flow = share * (flow[level.nodes] / total)[level.owner]
        np.add.at(flow, circuit.left[level.edges], edge_flow)
        np.add.at(flow, circuit.right[level.edges], edge_flow)
        expected_counts[level.edges] = edge_flow.sum(axis=1)
    return flow, expected_counts


def variable_means(circuit: Circuit, flow: Floats) -> Floats:
    """(n_rows, n_variables): the centres of each variable's leaves, averaged by their flow."""
    leaf = np.flatnonzero(circuit.leaves.variable != NO_VARIABLE)
    weighted, total = np.zeros((2, circuit.n_variables, flow.shape[1]))
    np.add.at(weighted, circuit.leaves.variable[leaf], flow[leaf] * circuit.leaves.center[leaf, None])
    np.add.at(total, circuit.leaves.variable[leaf], flow[leaf])
    with np.errstate(invalid="ignore"):
        return (weighted / total).T


def descend(circuit: Circuit, log_value: Floats, seeds: Seeds | None) -> Ints:
    """From the root, follow each sum's largest weighted child; with seeds, a child drawn at random."""
    reached = np.zeros(log_value.shape, bool)
    reached[-1] = log_value[-1] > -np.inf
    followed = np.full(log_value.shape, NOT_REACHED, np.int32)
    for level in reversed(list(levels(circuit))):
        edge = np.arange(level.edges.start, level.edges.stop)[:, None]
        terms = weighted_products(circuit, log_value, level.edges)
        if seeds is not None:
            terms = terms + draws.gumbel(seeds, edge)
        is_largest = terms == np.maximum.reduceat(terms, level.first_edge)[level.owner]
        winner = np.minimum.reduceat(np.where(is_largest, edge, circuit.n_edges), level.first_edge)
        followed[level.nodes] = np.where(reached[level.nodes], winner, NOT_REACHED)
        node, row = np.nonzero(reached[level.nodes])
        reached[circuit.left[winner[node, row]], row] = True
        reached[circuit.right[winner[node, row]], row] = True
    return followed[circuit.n_leaves :].T

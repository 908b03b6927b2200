"""Rewriting a flat circuit without changing its distribution."""

import numpy as np

from ..backends.layout import NO_VARIABLE, Circuit, Floats, Leaves
from ..backends.reference.inference import levels
from ..errors import InputError


def log_partitions(circuit: Circuit) -> Floats:
    """Every node's log value with nothing observed."""
    log_z = np.zeros(circuit.n_nodes)
    for level in levels(circuit):
        edges = level.edges
        terms = log_z.take(circuit.left[edges]) + log_z.take(circuit.right[edges]) + circuit.log_weight[edges]
        # One exponential an edge: `logaddexp.reduceat` takes several times as long, and every fit ends here.
        largest = np.maximum.reduceat(terms, level.first_edge)
        largest[largest == -np.inf] = 0.0
        totals = np.bincount(level.owner, np.exp(terms - largest.take(level.owner)))
        with np.errstate(divide="ignore"):
            log_z[level.nodes] = largest + np.log(totals)
    if log_z[-1] == -np.inf:
        raise InputError(
            "The network is zero everywhere, so it has no distribution. Give it a positive weight."
        )
    return log_z


def normalize(circuit: Circuit) -> Circuit:
    """Make each sum's weights add up to one, by `w_j <- w_j * Z_j / Z`.

    This divides every node by a constant, so no posterior changes; dividing the weights by their own total
    would change them. A sum that is zero everywhere is left with zero weights, and so are the edges to it.
    """
    log_z = log_partitions(circuit)
    of_sum = np.repeat(log_z[circuit.n_leaves :], np.diff(circuit.edge_start))
    of_edge = log_z.take(circuit.left) + log_z.take(circuit.right) + circuit.log_weight
    return circuit._replace(log_weight=of_edge - np.where(of_sum > -np.inf, of_sum, 0.0))


def contributing_edges(circuit: Circuit) -> np.ndarray:
    """For each edge, whether it can be other than zero."""
    has_weight = circuit.log_weight > -np.inf
    return has_weight if has_weight.all() else normalize(circuit).log_weight > -np.inf


def prune(circuit: Circuit) -> Circuit:
    """Drop the edges that are always zero, and the nodes that are then cut off from the root."""
    kept_edge = contributing_edges(circuit)
    kept_node = np.zeros(circuit.n_nodes, bool)
    kept_node[-1] = True
    for level in reversed(list(levels(circuit))):
        kept_edge[level.edges] &= kept_node[level.nodes].take(level.owner)
        for factor in (circuit.left, circuit.right):
            kept_node[factor[level.edges][kept_edge[level.edges]]] = True

    kept_leaf, kept_sum = np.split(kept_node, [circuit.n_leaves])
    number = kept_before(kept_node)
    return Circuit(
        n_variables=circuit.n_variables,
        leaves=Leaves(*(column[kept_leaf] for column in circuit.leaves)),
        edge_start=kept_before(kept_edge)[circuit.edge_start[np.append(kept_sum, True)]],
        left=number.take(circuit.left[kept_edge]),
        right=number.take(circuit.right[kept_edge]),
        log_weight=circuit.log_weight[kept_edge],
        level_start=np.unique(kept_before(kept_sum)[circuit.level_start]),
    )


def with_constant_one(leaves: Leaves) -> Leaves:
    """The constant, as the last leaf. Paired with it, a lone child is a product of two."""
    variable, center, width = leaves
    return Leaves(np.append(variable, np.int32(NO_VARIABLE)), np.append(center, 0.0), np.append(width, 0.0))


def kept_before(is_kept: np.ndarray) -> np.ndarray:
    """The new position of each kept item, followed by the number kept."""
    position = np.zeros(len(is_kept) + 1, np.int32)
    np.cumsum(is_kept, out=position[1:])
    return position

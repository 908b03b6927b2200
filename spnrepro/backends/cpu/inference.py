"""The passes of `reference/inference.py`, on up to 16 rows at a time."""

from typing import NamedTuple

import numpy as np

from ..layout import NO_VARIABLE, NOT_REACHED, Floats, Ints, Seeds
from .draws import derive
from .elementary import exp, log
from .jit import inlined, kernel
from .lanes import (
    LANES,
    Lanes,
    convert,
    full,
    lane,
    load,
    maximum,
    prefetch,
    store,
    sum_of_lanes,
    true_lanes,
    where,
)
from .leaves import LeafTerms, leaf_log_value, load_rows

LOOK_AHEAD = 24  # edges


class Edges(NamedTuple):
    """The inner part of a `Circuit`."""

    start: Ints
    left: Ints
    right: Ints
    log_weight: Floats


class Values(NamedTuple):
    """One thread's working memory. The last axis of each array is the lanes."""

    observed: Floats  # for each variable; float64
    log_value: Floats  # for each node
    flow: Floats  # for each node
    terms: Floats  # for each edge of the sum being worked on


@inlined
def ask_early(node_values: Floats, left: Ints, right: Ints, edge: int) -> None:
    """The children of the edges to come lie all over memory."""
    coming = min(np.uint32(edge + LOOK_AHEAD), np.uint32(len(left) - 1))
    prefetch(node_values, left[coming])
    prefetch(node_values, right[coming])


@inlined
def weighted_product(edges: Edges, edge: int, log_value: Floats) -> Lanes:
    return load(log_value, edges.left[edge]) + load(log_value, edges.right[edge]) + edges.log_weight[edge]


@inlined
def largest_term(edges: Edges, start: int, stop: int, values: Values) -> Lanes:
    """Leaves a sum's weighted products in `values.terms`."""
    largest = full(-np.inf, values.terms.dtype)
    for edge in range(start, stop):
        term = weighted_product(edges, edge, values.log_value)
        store(values.terms, edge - start, term)
        largest = maximum(largest, term)
    return largest


@inlined
def exponentiate_terms(terms: Floats, n_terms: int, largest: Lanes) -> Lanes:
    """Turns log terms into multiples of the largest, and returns their total."""
    total = full(0.0, terms.dtype)
    for index in range(n_terms):
        share = exp(load(terms, index) - largest)
        store(terms, index, share)
        total += share
    return total


@kernel
def upward(leaves: LeafTerms, edges: Edges, rows: Floats, maximize: bool, values: Values) -> None:
    log_value, n_leaves = values.log_value, len(leaves.variable)
    load_rows(rows, values.observed)
    for leaf in range(n_leaves):
        store(log_value, leaf, convert(leaf_log_value(leaves, leaf, values.observed), log_value.dtype))
    for index in range(np.uint32(len(edges.start) - 1)):
        start, stop = edges.start[index], edges.start[np.uint32(index + 1)]
        ask_early(log_value, edges.left, edges.right, start)
        if stop - start == 1:  # most sums of a sparse network
            value = weighted_product(edges, start, log_value)
        elif stop - start == 2 and not maximize:  # most of the others: the larger term needs no `exp`
            first = weighted_product(edges, start, log_value)
            second = weighted_product(edges, start + 1, log_value)
            value = maximum(first, second)
            value += log(1.0 + exp(where(first > second, second, first) - value))
        else:
            value = largest_term(edges, start, stop, values)
            if not maximize:
                value += log(exponentiate_terms(values.terms, stop - start, value))
        store(log_value, n_leaves + index, value)


@inlined
def pass_flow(edges: Edges, edge: int, edge_flow: Lanes, flow: Floats, expected_counts: Floats) -> None:
    store(flow, edges.left[edge], load(flow, edges.left[edge]) + edge_flow)
    store(flow, edges.right[edge], load(flow, edges.right[edge]) + edge_flow)
    if len(expected_counts):
        expected_counts[edge] = sum_of_lanes(edge_flow)


@kernel
def downward(edges: Edges, n_rows: int, values: Values, expected_counts: Floats) -> None:
    """Fills `values.flow`, and `expected_counts` (zeros on entry) unless that is empty."""
    flow, n_sums = values.flow, len(edges.start) - 1
    n_leaves = len(flow) - n_sums
    negligible = np.finfo(flow.dtype).tiny * 1e8  # keeps clear of the slow subnormal numbers
    for node in range(len(flow)):
        store(flow, node, 0.0)
    for row in range(n_rows):
        flow[-1, row] = values.log_value[-1, row] > -np.inf
    for index in range(n_sums - 1, -1, -1):
        start, stop = edges.start[index], edges.start[index + 1]
        inflow = load(flow, n_leaves + index)
        if not true_lanes(inflow > negligible):
            continue
        inflow = where(inflow > negligible, inflow, 0.0)
        if stop - start == 1:
            pass_flow(edges, start, inflow, flow, expected_counts)
            continue
        # The shares are normalised afresh: the stored value may be too large to carry their precision.
        total = exponentiate_terms(values.terms, stop - start, largest_term(edges, start, stop, values))
        per_share = inflow / maximum(total, 1.0)
        for edge in range(start, stop):
            pass_flow(edges, edge, load(values.terms, edge - start) * per_share, flow, expected_counts)


@kernel
def variable_means(leaves: LeafTerms, flow: Floats, weighted: Floats, total: Floats, means: Floats) -> None:
    for variable in range(len(total)):
        store(weighted, variable, 0.0)
        store(total, variable, 0.0)
    for leaf in range(len(leaves.variable)):
        variable = leaves.variable[leaf]
        if variable != NO_VARIABLE:
            leaf_flow = convert(load(flow, leaf), np.float64)
            store(weighted, variable, load(weighted, variable) + leaf_flow * leaves.center[leaf])
            store(total, variable, load(total, variable) + leaf_flow)
    for variable in range(len(total)):
        for row in range(len(means)):
            means[row, variable] = weighted[variable, row] / total[variable, row]


@inlined
def gumbel(seed: int, edge: int) -> float:
    return -np.log(-np.log((lane(derive(full(seed, np.uint32), edge), 0) + 0.5) / 2**32))


@kernel
def descend(edges: Edges, log_value: Floats, seeds: Seeds, pending: Ints, followed: Ints) -> None:
    """Fills `followed` (NOT_REACHED on entry); at random unless `seeds` is empty. Trees are walked singly."""
    n_leaves = len(log_value) - followed.shape[1]
    for row in range(min(len(followed), LANES)):
        pending[0] = len(log_value) - 1
        n_pending = 1 if log_value[-1, row] > -np.inf else 0
        while n_pending:
            n_pending -= 1
            index = pending[n_pending] - n_leaves
            if index < 0 or followed[row, index] != NOT_REACHED:
                continue
            winner, largest = edges.start[index], -np.inf
            for edge in range(edges.start[index], edges.start[index + 1]):
                product = log_value[edges.left[edge], row] + log_value[edges.right[edge], row]
                term = product + edges.log_weight[edge] + (gumbel(seeds[row], edge) if len(seeds) else 0.0)
                if term > largest:
                    winner, largest = edge, term
            followed[row, index] = winner
            pending[n_pending], pending[n_pending + 1] = edges.left[winner], edges.right[winner]
            n_pending += 2

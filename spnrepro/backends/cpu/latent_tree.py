"""A step of EM for the latent tree, one node at a time. The reference is in `models/latent_tree/`.

What a node sends to its parent depends only on the values in its subtree. Rows that agree on those values
have the same *pattern* at that node, and are computed once: going up they share a result, and going down
their flows add up. A batch of images has about half as many patterns as rows, and a sparse table a fiftieth.

All arrays of states are float32, padded with zeros to whole vectors.
"""

from typing import NamedTuple

import numpy as np

from .jit import inlined, kernel
from .lanes import LANES, full, load, store, sum_of_lanes
from .matrices import multiply

EMPTY = -1
FIBONACCI_HASH = np.uint64(0x9E3779B97F4A7C15)


class Model(NamedTuple):
    variable: np.ndarray  # of each node
    first_child: np.ndarray  # a node's children are children[first_child[node] : first_child[node + 1]]
    children: np.ndarray
    bin_of: np.ndarray  # for each value; the last entry is for a missing one
    n_bins: np.ndarray  # that each node's variable can take
    smoother: np.ndarray  # (bins, bins), tridiagonal
    is_state: np.ndarray  # one for each state, and zero in the padding
    pseudo_count: np.float32
    weights: np.ndarray  # (nodes, the parent's state, states)
    leaves: np.ndarray  # (nodes, bins + 1, states)
    weight_counts: np.ndarray
    leaf_counts: np.ndarray


class Batch(NamedTuple):
    values: np.ndarray  # (rows, variables)
    slot: np.ndarray  # each node's place in `evidence` and `posteriors`, or EMPTY
    evidence: np.ndarray  # (slots, rows, states): likelihoods that multiply the node's leaves
    posteriors: np.ndarray
    first_message: np.ndarray  # of each node, which has one for each pattern
    messages: np.ndarray  # (messages, states): sums going up, then the parent's flows over those sums
    pattern: np.ndarray  # (nodes, rows)
    n_patterns: np.ndarray  # of each node
    example: np.ndarray  # (nodes, patterns): a row that has the pattern
    log_scale: np.ndarray  # (nodes, patterns): what the sums were divided by


class Scratch(NamedTuple):
    products: np.ndarray  # (patterns, states)
    flows: np.ndarray  # (patterns, states)
    square: np.ndarray  # (states, states)
    table: np.ndarray  # a hash table of patterns; its length is a power of two, at least twice the rows
    keys: np.ndarray  # of each pattern


@kernel
def upward(model: Model, batch: Batch, scratch: Scratch, nodes: np.ndarray, with_scale: bool) -> None:
    """`nodes` has children before parents. Only a likelihood needs `log_scale`, and learning does not."""
    n_states, transposed = model.weights.shape[1], scratch.square
    transposed[:, n_states:] = 0
    for node in nodes:
        find_patterns(model, batch, scratch, node)
        join(model, batch, scratch.products, node, with_scale)
        weights = model.weights[node]
        for state in range(n_states):
            for parents_state in range(n_states):
                transposed[state, parents_state] = weights[parents_state, state]
        sums = batch.messages[batch.first_message[node] :]
        multiply(scratch.products[: batch.n_patterns[node], :n_states], transposed, sums)


@kernel
def downward(
    model: Model, batch: Batch, scratch: Scratch, nodes: np.ndarray, kept: np.float32, added: np.float32
) -> None:
    """`nodes` has parents first. Their counts become `kept` times the old plus `added` times the expected."""
    n_states, products, flows = model.weights.shape[1], scratch.products, scratch.flows
    for node in nodes:
        n_patterns, weights = batch.n_patterns[node], model.weights[node]
        first, example = batch.first_message[node], batch.example[node]
        ratios = batch.messages[first : first + n_patterns, :n_states]
        join(model, batch, products, node, False)  # again, which is quicker than fetching them from memory
        multiply(ratios, weights, flows)
        for vector in range(n_vectors(flows[:n_patterns])):
            store(flows, vector, load(flows, vector) * load(products, vector))
        if batch.slot[node] != EMPTY:
            scale(flows[:n_patterns], np.float32(1), batch.posteriors[batch.slot[node]])

        multiply(ratios.T, products, scratch.square)
        counts = model.weight_counts[node]
        for vector in range(n_vectors(counts)):
            expected = load(scratch.square, vector) * load(weights, vector)
            store(counts, vector, kept * load(counts, vector) + added * expected)
        counts = model.leaf_counts[node]
        scale(counts, kept, counts)
        for pattern in range(n_patterns):
            add(flows[pattern], added, counts[bin_at(model, batch, node, example[pattern])])
        normalise(model, node)

        for child in model.children[model.first_child[node] : model.first_child[node + 1]]:
            arriving, sums = products[: batch.n_patterns[child]], batch.messages[batch.first_message[child] :]
            for vector in range(n_vectors(arriving)):
                store(arriving, vector, 0)
            for pattern in range(n_patterns):
                add(flows[pattern], np.float32(1), arriving[batch.pattern[child, example[pattern]]])
            for vector in range(n_vectors(arriving)):
                store(sums, vector, load(arriving, vector) / load(sums, vector))  # the padding is never read


@kernel
def normalise(model: Model, node: int) -> None:
    """Make a node's parameters from its counts."""
    for parents_state in range(model.weights.shape[1]):
        weights = model.weights[node, parents_state]
        scale(model.is_state, model.pseudo_count, weights)
        add(model.weight_counts[node, parents_state], np.float32(1), weights)
        scale(weights, np.float32(1) / total_of(weights), weights)
    n_bins, leaves = model.n_bins[node], model.leaves[node]
    for bin_ in range(n_bins):
        scale(model.is_state, model.pseudo_count, leaves[bin_])
        for neighbour in range(max(bin_ - 1, 0), min(bin_ + 2, n_bins)):
            add(model.leaf_counts[node, neighbour], model.smoother[bin_, neighbour], leaves[bin_])
    for vector in range(n_vectors(model.is_state)):
        total = 1 - load(model.is_state, vector)  # which keeps the padding at zero
        for bin_ in range(n_bins):
            total += load(leaves[bin_], vector)
        inverse = 1 / total
        for bin_ in range(n_bins):
            store(leaves[bin_], vector, load(leaves[bin_], vector) * inverse)


@kernel
def join(model: Model, batch: Batch, products: np.ndarray, node: int, with_scale: bool) -> None:
    """Each pattern's leaves times its children's sums, divided by their total to keep them in range."""
    n_patterns, example, log_scale = batch.n_patterns[node], batch.example[node], batch.log_scale[node]
    for pattern in range(n_patterns):
        leaves = model.leaves[node, bin_at(model, batch, node, example[pattern])]
        scale(leaves, np.float32(1), products[pattern])
        if batch.slot[node] != EMPTY:
            multiply_by(batch.evidence[batch.slot[node], pattern], products[pattern])
    if with_scale:
        log_scale[:n_patterns] = 0
    for child in model.children[model.first_child[node] : model.first_child[node + 1]]:
        sums = batch.messages[batch.first_message[child] :]
        for pattern in range(n_patterns):
            below, product = batch.pattern[child, example[pattern]], products[pattern]
            multiply_by(sums[below], product)
            total = total_of(product)
            scale(product, np.float32(1) / total, product)
            if with_scale:
                log_scale[pattern] += np.log(total) + batch.log_scale[child, below]


@inlined
def find_patterns(model: Model, batch: Batch, scratch: Scratch, node: int) -> None:
    """Group the rows by the node's own bin, and split the groups by each child's pattern in turn."""
    pattern, example = batch.pattern[node, : len(batch.values)], batch.example[node]
    for row in range(len(pattern)):
        pattern[row] = bin_at(model, batch, node, row) if batch.slot[node] == EMPTY else row
    children, n_patterns = model.children[model.first_child[node] : model.first_child[node + 1]], 0
    for rank in range(max(len(children), 1)):
        other = batch.pattern[children[rank]] if len(children) else pattern
        n_patterns = number_pairs(pattern, other, example, scratch.table, scratch.keys)
    batch.n_patterns[node] = n_patterns


@inlined
def number_pairs(
    pattern: np.ndarray, other: np.ndarray, example: np.ndarray, table: np.ndarray, keys: np.ndarray
) -> int:
    """Replace `pattern` by a number for each distinct pair (pattern, other), in order of first appearance."""
    table[:], last_place, n_patterns = EMPTY, np.uint64(len(table) - 1), 0
    for row in range(len(pattern)):
        key = np.uint64(pattern[row]) * np.uint64(len(table)) + np.uint64(other[row])
        place = (key * FIBONACCI_HASH >> np.uint64(32)) & last_place
        while table[place] != EMPTY and keys[np.uint32(table[place])] != key:
            place = (place + np.uint64(1)) & last_place
        if table[place] == EMPTY:
            table[place], keys[n_patterns], example[n_patterns] = n_patterns, key, row
            n_patterns += 1
        pattern[row] = table[place]
    return n_patterns


@inlined
def bin_at(model: Model, batch: Batch, node: int, row: int) -> int:
    return model.bin_of[batch.values[row, model.variable[node]]]


@inlined
def n_vectors(array: np.ndarray) -> int:
    return array.size // LANES


@inlined
def scale(values: np.ndarray, factor: np.float32, out: np.ndarray) -> None:
    for vector in range(n_vectors(values)):
        store(out, vector, factor * load(values, vector))


@inlined
def add(values: np.ndarray, factor: np.float32, to: np.ndarray) -> None:
    for vector in range(n_vectors(values)):
        store(to, vector, load(to, vector) + factor * load(values, vector))


@inlined
def multiply_by(factors: np.ndarray, values: np.ndarray) -> None:
    for vector in range(n_vectors(values)):
        store(values, vector, load(values, vector) * load(factors, vector))


@inlined
def total_of(values: np.ndarray) -> np.float32:
    total = full(0, np.float32)
    for vector in range(n_vectors(values)):
        total += load(values, vector)
    return sum_of_lanes(total)

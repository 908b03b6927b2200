"""Both passes over an offset tree in plain probabilities: a shortcut for the `cpu` backend.

The ordinary kernels keep logarithms, and pay for an exponential at every edge. In a tree of regions every
parse holds exactly one node of each region, so a region's values can share one scale, and an edge costs two
multiplications. A region with nothing seen needs no upward pass, and one with nothing to fill in no
downward pass.

Nor does each row descend through a region with nothing seen. Given that region's state, the means of its
blocks are the same for every row, so they are put in a table first.
"""

from typing import NamedTuple

import numpy as np

from ...backends.cpu.elementary import exp, log
from ...backends.cpu.jit import Integer, inlined, kernel, unsigned
from ...backends.cpu.lanes import LANES, Lanes, convert, full, load, maximum, multiply_add, store, where
from ...backends.cpu.workers import Workers, aligned, chunks
from ...backends.layout import Circuit, Floats, Ints

GROUPS = 4  # of LANES rows in one pass, which share the cost of reading an edge
PASSES_AT_ONCE = 8  # for one thread


class Least(NamedTuple):
    """A share of a region's largest value that is dropped, and how small the largest values may then be."""

    value: float  # products of two values stay clear of the slow subnormal numbers
    peak: float  # below this, the values that were dropped could have mattered
    path: float  # the same for the product of the peaks on any path to the root


# Double precision serves the density: what it drops is provably below its rounding.
LEAST: dict[type, Least] = {np.float32: Least(1e-17, 1e-10, 1e-27), np.float64: Least(1e-150, 1e-130, 1e-130)}


class Regions(NamedTuple):
    """Runs of nodes with the same scope: the blocks, the constant one, and then the runs of sums."""

    start: Ints
    parts: Ints  # (n_regions, 2); only runs of sums have any
    top: Ints  # the largest region with nothing seen that holds this one, or else this one
    is_seen: np.ndarray
    is_wanted: np.ndarray


class Tree(NamedTuple):
    center: Floats  # of each leaf
    width: Floats  # of each block's leaves
    edge_start: Ints  # of each node
    left: Ints
    right: Ints
    weight: Floats
    mean_given_top: Floats  # for each block, its mean given each state of its top region: (GROUPS, LANES)
    least: Least


class Values(NamedTuple):
    """One thread's working memory. The last two axes of each array are (GROUPS, LANES)."""

    value: Floats  # for each node, as a share of its region's largest
    derivative: Floats  # for each node: its flow, divided by that share
    peak: Floats  # for each region, what its values were divided by
    path: Floats  # for each region, the least product of peaks on a path from a block


class Batch(NamedTuple):
    """The rows and their results, in lanes. The last three axes of each array are (pass, GROUPS, LANES)."""

    observed: Floats  # for each block
    mean: Floats  # for each block
    log_root: Floats  # float64


def scaled_passes(
    circuit: Circuit, rows: Floats, is_wanted: np.ndarray, workers: Workers, dtype: type = np.float32
) -> tuple[Floats, Floats]:
    """Log-likelihoods, and posterior means of the wanted blocks, for rows that share a mask.

    A row too improbable for the precision gets a log-likelihood of NaN.
    """
    is_seen, n_blocks = ~np.isnan(rows[0]), circuit.n_variables
    regions = find_regions(circuit, is_seen, is_wanted)
    if np.diff(regions.start).max() > GROUPS * LANES:  # more states than the table has room for
        return np.full(len(rows), np.nan), np.empty(rows.shape)
    width = circuit.leaves.width[regions.start[:n_blocks]]
    edge_start = np.append(np.zeros(circuit.n_leaves, np.int32), circuit.edge_start)
    tree = Tree(
        center=circuit.leaves.center.astype(dtype),
        width=width.astype(dtype),
        edge_start=unsigned(edge_start),
        left=unsigned(circuit.left),
        right=unsigned(circuit.right),
        weight=np.exp(circuit.log_weight.astype(dtype)),
        mean_given_top=np.empty((n_blocks, GROUPS, LANES), dtype),
        least=LEAST[dtype],
    )

    shape = -(-len(rows) // (GROUPS * LANES)), GROUPS, LANES
    observed, mean = (aligned((n_blocks, *shape), dtype) for _ in range(2))
    observed.reshape(n_blocks, -1)[:, : len(rows)] = rows.T
    batch = Batch(observed, mean, log_root=np.zeros(shape))

    def own_values() -> Values:
        sizes = enumerate([circuit.n_nodes] * 2 + [len(regions.start)] * 2)
        return Values(*(workers.scratch(f"scaled {at}", n, GROUPS, LANES, dtype=dtype) for at, n in sizes))

    def run(part: slice) -> None:
        both_passes(tree, regions, batch, part.start, part.stop, own_values())

    if is_wanted.any():
        tabulate_means(tree, regions, own_values())
    workers.map(run, chunks(shape[0], PASSES_AT_ONCE))
    log_likelihood = batch.log_root.ravel()[: len(rows)] - np.log(width[is_seen] * np.sqrt(2 * np.pi)).sum()
    return log_likelihood, mean.reshape(n_blocks, -1)[:, : len(rows)].T


def find_regions(circuit: Circuit, is_seen: np.ndarray, is_wanted: np.ndarray) -> Regions:
    """From the flags of the blocks. A region is seen, or wanted, if any of its blocks is."""
    room, first_edge = circuit.n_nodes + 1, circuit.edge_start[:-1]
    seen, wanted = np.zeros((2, room), bool)
    seen[: len(is_seen)], wanted[: len(is_seen)] = is_seen, is_wanted
    start, region_of, top = unsigned(np.empty((3, room), np.int32))
    regions = Regions(start, unsigned(np.zeros((room, 2), np.int32)), top, seen, wanted)
    left, right = circuit.left.take(first_edge), circuit.right.take(first_edge)
    n_regions = number_regions(circuit.leaves.variable, left, right, region_of, regions)
    return Regions(start[: n_regions + 1], *(column[:n_regions] for column in regions[1:]))


@kernel
def number_regions(variable: Ints, left: Ints, right: Ints, region_of: Ints, regions: Regions) -> int:
    """`left` and `right` are the factors of each sum's first edge. Returns the number of regions."""
    region, n_leaves = -1, len(variable)
    for node in range(n_leaves + len(left)):
        if node < n_leaves:
            is_new = node == 0 or variable[node] != variable[node - 1]
        else:
            first, second = region_of[left[node - n_leaves]], region_of[right[node - n_leaves]]
            if is_new := node == n_leaves or first != regions.parts[region, 0]:
                regions.parts[region + 1, 0], regions.parts[region + 1, 1] = first, second
                regions.is_seen[region + 1] = regions.is_seen[first] or regions.is_seen[second]
                regions.is_wanted[region + 1] = regions.is_wanted[first] or regions.is_wanted[second]
        if is_new:
            region += 1
            regions.start[region], regions.top[region] = node, region
        region_of[node] = region
    regions.start[region + 1] = n_leaves + len(left)
    for whole in range(region, region_of[n_leaves - 1], -1):
        if not regions.is_seen[whole]:
            regions.top[regions.parts[whole, 0]] = regions.top[regions.parts[whole, 1]] = regions.top[whole]
    return region + 1


@inlined
def fill(array: Floats, start: Integer, stop: Integer, number: float) -> None:
    for at in range(GROUPS * start, GROUPS * stop):
        store(array, at, number)


@inlined
def start_unseen(regions: Regions, values: Values) -> None:
    """The tree is normalised, so a node with nothing seen has the value one."""
    fill(values.peak, 0, len(values.peak), 1.0)
    fill(values.path, 0, len(values.path), 1.0)
    for region in range(len(regions.is_seen)):
        if not regions.is_seen[region]:
            fill(values.value, regions.start[region], regions.start[region + 1], 1.0)


@kernel
def tabulate_means(tree: Tree, regions: Regions, values: Values) -> None:
    """One downward pass, in which lane `s` starts from state `s` of every top region."""
    start_unseen(regions, values)
    for region in range(len(regions.is_seen) - 1, -1, -1):
        start, stop, is_block = regions.start[region], regions.start[region + 1], region < len(tree.width)
        if not regions.is_wanted[region] or (regions.is_seen[region] and not is_block):
            continue
        if regions.top[region] == region:
            fill(values.derivative, start, stop, 0.0)
            for state in range(np.int64(stop - start)):
                values.derivative[start + state, state // LANES, state % LANES] = 1
        if not is_block:
            hand_down(tree, regions, region, values)
            continue
        for group in range(GROUPS):
            mean = full(0.0, tree.weight.dtype)
            for leaf in range(start, stop):
                mean += load(values.derivative, GROUPS * leaf + group) * tree.center[leaf]
            store(tree.mean_given_top[region], group, mean)


@kernel
def both_passes(tree: Tree, regions: Regions, batch: Batch, first: int, stop: int, values: Values) -> None:
    start_unseen(regions, values)
    for number in range(first, stop):
        upward(tree, regions, batch, number, values)
        fill(values.derivative, len(values.derivative) - 1, len(values.derivative), 1.0)
        for region in range(len(regions.is_seen) - 1, len(tree.width), -1):
            if regions.is_seen[region] and regions.is_wanted[region]:
                hand_down(tree, regions, region, values)
        for block in range(len(tree.width)):
            if regions.is_wanted[block]:
                for group in range(GROUPS):
                    store(batch.mean[block, number], group, block_mean(tree, regions, block, group, values))


@inlined
def upward(tree: Tree, regions: Regions, batch: Batch, number: int, values: Values) -> None:
    log_root = batch.log_root[number]
    for region in range(len(regions.is_seen)):
        if not regions.is_seen[region]:
            continue
        start, stop, is_block = regions.start[region], regions.start[region + 1], region < len(tree.width)
        if not is_block:
            evaluate_sums(tree, start, stop, values.value)
        for group in range(GROUPS):
            if is_block:
                observed = load(batch.observed[region, number], group)
                log_scale = evaluate_leaves(tree, region, start, stop, group, observed, values.value)
            else:
                log_scale = scale_sums(tree.least, regions, region, group, values)
            store(log_root, group, load(log_root, group) + convert(log_scale, np.float64))


@inlined
def evaluate_leaves(
    tree: Tree, block: int, start: int, stop: int, group: int, observed: Lanes, value: Floats
) -> Lanes:
    largest, per_square = full(-np.inf, value.dtype), -0.5 / tree.width[block] ** 2
    for leaf in range(start, stop):
        distance = observed - tree.center[leaf]
        log_value = distance * distance * per_square
        store(value, GROUPS * leaf + group, log_value)
        largest = maximum(largest, log_value)
    for at in range(GROUPS * start + group, GROUPS * stop, GROUPS):
        store(value, at, dropping_the_least(exp(load(value, at) - largest), tree.least))
    return largest


@inlined
def scale_sums(least: Least, regions: Regions, region: int, group: int, values: Values) -> Lanes:
    start, stop, value = regions.start[region], regions.start[region + 1], values.value
    peak = full(least.peak, value.dtype)
    for node in range(start, stop):
        peak = maximum(peak, load(value, GROUPS * node + group))
    store(values.peak, GROUPS * region + group, peak)
    per_peak = 1.0 / peak
    for at in range(GROUPS * start + group, GROUPS * stop, GROUPS):
        store(value, at, dropping_the_least(load(value, at) * per_peak, least))
    left = load(values.path[regions.parts[region, 0]], group)
    right = load(values.path[regions.parts[region, 1]], group)
    path = maximum(where(left > right, right, left) * peak, least.path)
    store(values.path[region], group, path)
    return where(peak > least.peak, where(path > least.path, log(peak), np.nan), np.nan)


@inlined
def dropping_the_least(share: Lanes, least: Least) -> Lanes:
    return where(share > least.value, share, 0.0)


@inlined
def evaluate_sums(tree: Tree, start: int, stop: int, value: Floats) -> None:
    """The four groups are written out, so that the totals stay in registers."""
    for node in range(start, stop):
        a = b = c = d = full(0.0, tree.weight.dtype)
        for edge in range(tree.edge_start[node], tree.edge_start[np.uint32(node + 1)]):
            left, right, weight = GROUPS * tree.left[edge], GROUPS * tree.right[edge], tree.weight[edge]
            a = multiply_add(weight, load(value, left) * load(value, right), a)
            b = multiply_add(weight, load(value, left + 1) * load(value, right + 1), b)
            c = multiply_add(weight, load(value, left + 2) * load(value, right + 2), c)
            d = multiply_add(weight, load(value, left + 3) * load(value, right + 3), d)
        for group, total in enumerate((a, b, c, d)):
            store(value, GROUPS * node + group, total)


@inlined
def hand_down(tree: Tree, regions: Regions, region: int, values: Values) -> None:
    """From a region's derivatives, which it uses up, to those of its wanted parts."""
    value, derivative = values.value, values.derivative
    start, stop = regions.start[region], regions.start[region + 1]
    for group in range(GROUPS):
        per_peak = 1.0 / load(values.peak, GROUPS * region + group)
        for at in range(GROUPS * start + group, GROUPS * stop, GROUPS):
            total = load(derivative, at)
            store(derivative, at, where(total * load(value, at) > tree.least.peak, total * per_peak, 0.0))
    for side in range(2):
        part = regions.parts[region, side]
        if regions.is_wanted[part]:
            children, siblings = (tree.right, tree.left) if side else (tree.left, tree.right)
            fill(derivative, regions.start[part], regions.start[part + 1], 0.0)
            for node in range(start, stop):
                add_derivatives(tree, node, children, siblings, values)


@inlined
def add_derivatives(tree: Tree, node: int, children: Ints, siblings: Ints, values: Values) -> None:
    """The node's own derivatives are read first, or each store would have them read again."""
    derivative, at = values.derivative, GROUPS * node
    own = load(derivative, at), load(derivative, at + 1), load(derivative, at + 2), load(derivative, at + 3)
    for edge in range(tree.edge_start[node], tree.edge_start[np.uint32(node + 1)]):
        child, sibling, weight = GROUPS * children[edge], GROUPS * siblings[edge], tree.weight[edge]
        for group in range(GROUPS):
            share = own[group] * load(values.value, sibling + group)
            store(derivative, child + group, multiply_add(weight, share, load(derivative, child + group)))


@inlined
def block_mean(tree: Tree, regions: Regions, block: Integer, group: int, values: Values) -> Lanes:
    top, mean = regions.top[block], full(0.0, tree.weight.dtype)
    for state in range(np.uint32(regions.start[top + 1] - regions.start[top])):
        at = GROUPS * (regions.start[top] + state) + group
        flow = load(values.derivative, at) * load(values.value, at)
        mean += flow * tree.mean_given_top[block, state // LANES, state % LANES]
    return mean

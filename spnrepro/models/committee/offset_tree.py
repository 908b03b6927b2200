"""An SPN for how much brighter or darker than its template each block of an image is.

The blocks are the leaves of a binary tree. Every region of the tree has one sum node for each value, on a
small grid, that the mean offset over the region can take. That sum chooses the difference between the
offsets of the region's two parts, and with it both offsets, since they must average to the region's own.
So what is seen in one part tells about the other twice over: through their shared mean, and through their
difference.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import pdist

from ...backends.cpu.jit import kernel
from ...backends.layout import NO_VARIABLE, Circuit, Floats, Ints, Leaves

# In standard deviations of the training images about their mean.
BLOCK_STEP = 0.45  # between the offsets that one block can take
STEP_DECAY = 0.3  # the step shrinks with this power of a region's size, as its mean is known more exactly

GRID_REACH = 2.0  # a grid spans this many of its own region's deviations, either way
MAX_HALF_GRID = 15
LIGHTEST_EDGE = 0.004
SLOPE_RIDGE = 0.001  # some wholes never vary, such as an image of mean zero

# The difference between two parts is normal, and is summed over at these points.
DEVIATES = np.linspace(-3, 3, 15)
DEVIATE_WEIGHTS = np.exp(-0.5 * DEVIATES**2) / np.exp(-0.5 * DEVIATES**2).sum()


class Regions(NamedTuple):
    """The blocks, and then the regions that join them, level by level."""

    size: np.ndarray  # in pixels
    level: np.ndarray
    offsets: Floats  # (n_regions, n_examples)
    parts: np.ndarray  # (n_regions - n_blocks, 2)


class Grids(NamedTuple):
    """The offsets that each region can take: up to `reach` steps either side of zero."""

    step: Floats
    reach: np.ndarray

    def position(self, region: np.ndarray, offsets: Floats) -> Floats:
        """Counted in steps from the lowest state, for a column of offsets in each region."""
        reach = self.reach[region].astype(float)
        return np.clip(offsets / self.step[region] + reach, 0, 2 * reach)


def learn_offset_tree(offsets: Floats, block_sizes: np.ndarray, unit: float) -> Circuit:
    """A circuit with one variable for each block, from examples of their offsets, (n, n_blocks).

    Its leaves have width one; a member sets the widths that it needs.
    """
    n_blocks = len(block_sizes)
    regions = join_blocks(offsets, block_sizes)
    steps = unit * BLOCK_STEP * (regions.size / block_sizes.max()) ** -STEP_DECAY
    spreads = root_mean_square(regions.offsets)
    grids = Grids(steps, np.clip(np.ceil(GRID_REACH * spreads / steps), 1, MAX_HALF_GRID).astype(int))

    # Nodes: the blocks' leaves, the constant one, the regions' sums, and the root.
    n_states = 2 * grids.reach + 1
    first_state = np.cumsum(n_states) - n_states
    first_node = first_state + (np.arange(len(n_states)) >= n_blocks)
    region = np.repeat(np.arange(len(n_states)), n_states)
    value = steps[region] * (np.arange(len(region)) - (first_state + grids.reach)[region])
    constant_one = n_states[:n_blocks].sum()

    parent = region[constant_one:]
    first, second = regions.parts[parent - n_blocks].T
    slope, scatter = regress_differences(regions, unit)[:, parent - n_blocks]
    whole, share = value[constant_one:], regions.size[first] / regions.size[parent]
    difference = slope * whole + scatter * DEVIATES[:, None]
    owner, left, right, weight = rounded_pairs(
        grids.position(first, whole + (1 - share) * difference),
        grids.position(second, whole - share * difference),
    )
    top = grids.position(np.array([-1]), spreads[-1] * DEVIATES[:, None])
    _, state, _, prior = rounded_pairs(top, np.zeros_like(top), lightest=1e-9)

    sum_levels = np.append(regions.level[parent], regions.level[-1] + 1)
    variable = np.append(region[:constant_one], NO_VARIABLE).astype(np.int32)
    return Circuit(
        n_variables=n_blocks,
        leaves=Leaves(variable, np.append(value[:constant_one], 0.0), np.ones(len(variable))),
        edge_start=np.append(
            np.searchsorted(owner, np.arange(len(parent) + 1)), len(owner) + len(state)
        ).astype(np.int32),
        left=np.append(first_node[first][owner] + left, first_node[-1] + state).astype(np.int32),
        right=np.append(first_node[second][owner] + right, np.full_like(state, constant_one)).astype(
            np.int32
        ),
        log_weight=np.log(np.append(weight, prior)),
        level_start=np.searchsorted(sum_levels, np.arange(1, sum_levels[-1] + 2)).astype(np.int32),
    )


def join_blocks(offsets: Floats, block_sizes: np.ndarray) -> Regions:
    """Ward's method joins the parts whose offsets differ least, be they neighbours or mirror images."""
    n_blocks = len(block_sizes)
    # Every example gets the same say, or the few of highest contrast would decide.
    balanced = offsets / np.maximum(root_mean_square(offsets), 1e-30)[:, None]
    joins = linkage(pdist(balanced.T), "ward")[:, :2].astype(int) if n_blocks > 1 else np.empty((0, 2), int)
    sizes, levels = block_sizes.tolist(), [0] * n_blocks
    for first, second in joins.tolist():
        sizes.append(sizes[first] + sizes[second])
        levels.append(1 + max(levels[first], levels[second]))
    order = np.argsort(levels, kind="stable")
    size, level = np.array(sizes)[order], np.array(levels)[order]
    parts = np.argsort(order)[joins[order[n_blocks:] - n_blocks]]
    totals = np.empty((len(order), len(offsets)))
    totals[:n_blocks] = offsets.T * block_sizes[:, None]
    for start, stop in pairwise(np.searchsorted(level, np.arange(1, level[-1] + 2))):
        totals[start:stop] = np.add(*totals[parts[start - n_blocks : stop - n_blocks].T])
    return Regions(size, level, totals / size[:, None], parts)


def regress_differences(regions: Regions, unit: float) -> Floats:
    """For each join, the slope of the parts' difference on the whole's offset, and the scatter about it.

    The slope lets a part that varies much take more of the whole's offset than a part that varies little.
    """
    differences = np.subtract(*regions.offsets[regions.parts.T])
    wholes = regions.offsets[len(regions.parts) + 1 :]
    slope = np.mean(differences * wholes, axis=1) / (root_mean_square(wholes) ** 2 + SLOPE_RIDGE * unit**2)
    return np.array([slope, root_mean_square(differences - slope[:, None] * wholes)])


def root_mean_square(rows: Floats) -> Floats:
    return np.sqrt(np.einsum("re,re->r", rows, rows) / rows.shape[1])


def rounded_pairs(
    first: Floats, second: Floats, lightest: float = LIGHTEST_EDGE
) -> tuple[np.ndarray, np.ndarray, np.ndarray, Floats]:
    """Edges (sum, left state, right state, weight) from positions on two grids, (len(DEVIATES), n_sums).

    Each pair of positions is shared among the four nearest pairs of states, so that its mean is kept.
    """
    room, side = 4 * first.size, 2 * MAX_HALF_GRID + 2
    ends, weight = np.empty((3, room), np.int32), np.empty(room)
    n_edges = share_out(first, second, lightest, np.zeros((side, side)), ends, weight)
    return ends[0, :n_edges], ends[1, :n_edges], ends[2, :n_edges], weight[:n_edges]


@kernel
def share_out(
    first: Floats, second: Floats, lightest: float, table: Floats, ends: Ints, weight: Floats
) -> int:
    """`table` collects one sum's weights for each pair of states. It is zero on entry and on exit."""
    n_edges = 0
    for owner in range(first.shape[1]):
        top, bottom, left, right = len(table), 0, len(table), 0
        for point, point_weight in enumerate(DEVIATE_WEIGHTS):
            row, column = int(first[point, owner]), int(second[point, owner])
            down, across = first[point, owner] - row, second[point, owner] - column
            for its_row, share in ((row, point_weight * (1 - down)), (row + 1, point_weight * down)):
                table[its_row, column] += share * (1 - across)
                table[its_row, column + 1] += share * across
            top, bottom, left, right = min(top, row), max(bottom, row), min(left, column), max(right, column)
        for row in range(top, bottom + 2):
            for column in range(left, right + 2):
                if table[row, column] >= lightest:
                    ends[0, n_edges], ends[1, n_edges], ends[2, n_edges] = owner, row, column
                    weight[n_edges] = table[row, column]
                    n_edges += 1
                table[row, column] = 0
    return n_edges

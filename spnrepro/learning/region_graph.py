"""The paper's architecture for images: rectangles, each cut in two in every way (Section 5)."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from ..backends.layout import RegionGraph
from ..errors import InputError

MAX_SPLITS = 50_000_000  # about 3 GB while building; 512×512 pixels in blocks of 8 have 200 million


class Intervals:
    """The intervals along one axis that regions are made of, and the ways to cut each.

    An interval is *fine* if it lies inside one block and *coarse* if it is made of whole blocks. A single
    whole block is both, and is cut at pixels.
    """

    def __init__(self, length: int, block_size: int) -> None:
        bounds = [*range(0, length, block_size), length]
        blocks = [range(start, stop + 1) for start, stop in pairwise(bounds)]
        fine = {
            (cuts[i], cuts[j]): cuts[i + 1 : j] for cuts in blocks for j in range(len(cuts)) for i in range(j)
        }
        coarse = {(bounds[i], bounds[j]): bounds[i + 1 : j] for j in range(len(bounds)) for i in range(j)}
        spans = sorted({*fine, *coarse}, key=lambda span: (span[1] - span[0], span[0]))
        number = {span: index for index, span in enumerate(spans)}
        self.count = len(spans)
        self.members = {}
        self.cuts = {}
        for resolution, cuts_of in (("fine", fine), ("coarse", coarse)):
            self.members[resolution] = np.array([number[span] for span in cuts_of])
            self.cuts[resolution] = np.array(
                [
                    (number[start, stop], number[start, cut], number[cut, stop])
                    for (start, stop), cuts in cuts_of.items()
                    for cut in cuts
                ],
                dtype=np.int64,
            ).reshape(-1, 3)


def count_image_splits(height: int, width: int, block_size: int) -> int:
    """The number of splits, found without building them."""

    def intervals(pieces: int) -> int:
        return pieces * (pieces + 1) // 2

    def cuts(pieces: int) -> int:
        return (pieces + 1) * pieces * (pieces - 1) // 6

    def fine_and_coarse(length: int) -> list[tuple[int, int]]:
        whole, rest = divmod(length, block_size)
        blocks = whole + (rest > 0)
        fine = (whole * intervals(block_size) + intervals(rest), whole * cuts(block_size) + cuts(rest))
        return [fine, (intervals(blocks), cuts(blocks))]

    return sum(
        row_cuts * n_columns + n_rows * column_cuts
        for (n_rows, row_cuts), (n_columns, column_cuts) in zip(
            fine_and_coarse(height), fine_and_coarse(width), strict=True
        )
    )


@lru_cache(maxsize=4)
def image_region_graph(height: int, width: int, block_size: int) -> RegionGraph:
    """Every rectangle inside one block, and every rectangle of whole blocks. Pixels are in row-major order.

    Where `block_size` does not divide a side, the last block is smaller. A block size of 1 gives the
    architecture with a single resolution. The arrays are shared between callers: do not change them.
    """
    if min(height, width, block_size) < 1:
        raise InputError(f"Height, width and block size must be at least 1, not {height, width, block_size}.")
    n_splits = count_image_splits(height, width, block_size)
    if n_splits > MAX_SPLITS:
        raise InputError(
            f"Images of {height}×{width} pixels in blocks of {block_size} have {n_splits:,} splits, and the "
            f"limit is {MAX_SPLITS:,}. Shrink the images, or choose a block size near "
            f"{max(2, round(max(height, width) ** 0.4))}."
        )
    rows, columns = Intervals(height, block_size), Intervals(width, block_size)

    # A rectangle is numbered row interval * columns.count + column interval; a split is three rectangles.
    splits = []
    for resolution in ("fine", "coarse"):
        across = rows.cuts[resolution][:, None] * columns.count + columns.members[resolution][:, None]
        down = rows.members[resolution][:, None, None] * columns.count + columns.cuts[resolution]
        splits += [across.reshape(-1, 3), down.reshape(-1, 3)]
    pixels = np.arange(height)[:, None] * columns.count + np.arange(width)
    return sort_into_levels(pixels.ravel(), np.concatenate(splits))


def sort_into_levels(variables: np.ndarray, splits: np.ndarray) -> RegionGraph:
    """Build a region graph from regions that carry any integer labels.

    `variables` holds the label of each variable's region, and each row of `splits` the labels of a region and
    of its two parts. A region's level is its longest path to a variable.
    """
    labels, numbered = np.unique(np.concatenate([variables, splits.ravel()]), return_inverse=True)
    variables = numbered[: len(variables)]
    whole, first, second = numbered[len(variables) :].reshape(-1, 3).T

    level = np.zeros(len(labels), np.int64)
    unsettled = np.arange(len(whole))
    while len(unsettled):
        has_splits_left = np.zeros(len(labels), bool)
        has_splits_left[whole[unsettled]] = True
        level[has_splits_left] += 1
        unsettled = unsettled[has_splits_left[first[unsettled]] | has_splits_left[second[unsettled]]]

    order = np.concatenate([variables, np.argsort(level, kind="stable")[len(variables) :]])
    position = np.argsort(order).astype(np.int32)
    by_region = np.argsort(position[whole], kind="stable")
    return RegionGraph(
        n_variables=len(variables),
        split_start=np.searchsorted(position[whole][by_region], np.arange(len(labels) + 1)).astype(np.int32),
        first=position[first[by_region]],
        second=position[second[by_region]],
        level_start=np.searchsorted(level[order], np.arange(1, level.max() + 2)).astype(np.int32),
    )

"""Square blocks of pixels, the smallest parts that a member's offsets tell apart."""

import math

import numpy as np

from ...backends.cpu.jit import kernel
from ...backends.layout import Floats, Ints

BLOCKS_WANTED = 256


def default_block_size(height: int, width: int) -> int:
    """The smallest side that cuts the image into at most BLOCKS_WANTED blocks: 4 at 64×64."""
    size = max(1, math.isqrt(height * width // BLOCKS_WANTED))
    while math.ceil(height / size) * math.ceil(width / size) > BLOCKS_WANTED:
        size += 1
    return size


def block_grid(height: int, width: int, size: int, shift: tuple[int, int] = (0, 0)) -> Ints:
    """The block of each pixel, in a grid moved up and left by less than `size`."""
    row, column = (np.arange(height) + shift[0]) // size, (np.arange(width) + shift[1]) // size
    return (row[:, None] * (column[-1] + 1) + column).ravel().astype(np.int32)


def draw_shifts(size: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """(count, 2). None comes twice before all have come."""
    drawn = np.resize(rng.choice(size**2, min(count, size**2), replace=False), count)
    return np.column_stack(np.divmod(drawn, size))


def means_and_details(rows: Floats, block: Ints, pixels: np.ndarray, n_blocks: int) -> tuple[Floats, Floats]:
    """Of some pixels of each row: every block's mean, NaN if it has none, and their differences from it.

    The differences come block by block.
    """
    pixels = pixels[np.argsort(block[pixels], kind="stable")]
    start = np.searchsorted(block[pixels], np.arange(n_blocks + 1))
    means, details = np.empty((len(rows), n_blocks)), np.empty((len(rows), len(pixels)))
    subtract_means(
        np.ascontiguousarray(rows), pixels.astype(np.uint32), start.astype(np.uint32), means, details
    )
    return means, details


@kernel
def subtract_means(rows: Floats, pixels: Ints, start: Ints, means: Floats, details: Floats) -> None:
    for row in range(len(rows)):
        for block in range(len(start) - 1):
            total, own = 0.0, range(start[block], start[block + 1])
            for at in own:
                total += rows[row, pixels[at]]
            means[row, block] = mean = total / len(own)
            for at in own:
                details[row, at] = rows[row, pixels[at]] - mean

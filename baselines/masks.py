"""Random masks to train on, so that a network is not fitted to the masks that it is scored on."""

import numpy as np
from numpy.typing import NDArray

RECTANGLE_SHARE = 0.25


def random_masks(n_masks: int, shape: tuple[int, ...], rng: np.random.Generator) -> NDArray[np.bool_]:
    """(n_masks, height * width), true where hidden: one side of a line at any angle, or else a rectangle."""
    height, width = shape
    # Pixel centres, with the image as a unit square around the origin.
    y, x = (np.arange(height)[:, None] + 0.5) / height - 0.5, (np.arange(width) + 0.5) / width - 0.5

    def uniform(low: float, high: float) -> NDArray:
        return rng.uniform(low, high, (n_masks, 1, 1))

    angle = uniform(0, 2 * np.pi)
    masks = np.sin(angle) * x > uniform(-0.2, 0.2) - np.cos(angle) * y
    in_rows, in_columns = (abs(axis - uniform(-0.25, 0.25)) < uniform(0.15, 0.35) for axis in (y, x))
    is_rectangle = uniform(0, 1).ravel() < RECTANGLE_SHARE
    masks[is_rectangle] = in_rows[is_rectangle] & in_columns[is_rectangle]
    return masks.reshape(n_masks, -1)

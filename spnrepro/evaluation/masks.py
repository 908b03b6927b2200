"""Which pixels a method has to fill in."""

import numpy as np

from spnrepro.errors import InputError, unknown_name

SIDES = ("left", "bottom", "right", "top", "center")


def hidden_mask(side: str, height: int, width: int) -> np.ndarray:
    """A (height, width) array that is true on the hidden pixels. Half of an odd length is rounded down."""
    if side not in SIDES:
        raise unknown_name("side", side, SIDES)
    rows, columns = height // 2, width // 2
    top, left = (height - rows) // 2, (width - columns) // 2
    windows = {
        "left": np.s_[:, :columns],
        "bottom": np.s_[height - rows :, :],
        "right": np.s_[:, width - columns :],
        "top": np.s_[:rows, :],
        "center": np.s_[top : top + rows, left : left + columns],
    }
    hidden = np.zeros((height, width), dtype=bool)
    hidden[windows[side]] = True
    if not hidden.any():
        raise InputError(
            f"The side {side!r} hides no pixel of a {height}×{width} image. Use images of at least 2×2."
        )
    return hidden

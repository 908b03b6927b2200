"""From stored numbers to levels of 0 to 255. Which numbers are black and white is decided once a data set.

Images are stored as bytes, as wider integers or as floats. Only bytes say what their range is.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spnrepro.data.resize import Grey
from spnrepro.errors import InputError

Range = tuple[float, float]  # black, white
Ranges = Mapping[str, Range]  # by how the values are stored: "bytes", "integers" or "floats"

SENSOR_RANGES = [(0, 2**bits - 1) for bits in (10, 12, 14)]
WHOLE_RANGES = [(0, 255), *SENSOR_RANGES, (0, 65_535)]
USUAL_RANGES = {"integers": [(0, 1), *WHOLE_RANGES], "floats": [(0, 1), (-1, 1), *WHOLE_RANGES]}
# A filter leaves floats beyond their range: by this share of it in single pixels, and in an image's bulk.
OVERSHOOT, BULK_OVERSHOOT = 0.25, 0.05
BULK = (0.01, 0.99)
NEARLY_BLACK = 1 / 15


def range_setting(key: str, value: Any, words: Sequence[str]) -> Range | str:
    """One of `words`, or black and white. A lone number is white."""
    if isinstance(value, str) and value in words:
        return value
    ends = list(value) if isinstance(value, Sequence) and not isinstance(value, str) else [0, value]
    are_numbers = all(type(end) in (int, float) and math.isfinite(end) for end in ends)
    if not (len(ends) == 2 and are_numbers and ends[0] < ends[1]):
        choices = " or ".join([stating(key, "black", "white"), *words])
        raise InputError(f"{key} cannot be {value!r}. Give {choices}, with the lower number first.")
    return ends[0], ends[1]


def stating(key: str, black: object, white: object) -> str:
    """A range as it is typed, after a command's option or in a setting."""
    return f"{key} {black} {white}" if key.startswith("--") else f"'{key}=[{black},{white}]'"


def extents(images: np.ndarray) -> np.ndarray:
    """A row for each image: its least value, the two ends of its bulk, and its greatest value."""
    rows = images.reshape(len(images), -1)
    ranks = [round(share * (rows.shape[1] - 1)) for share in (0, *BULK, 1)]
    return np.sort(rows, axis=1)[:, ranks].astype(float)  # NaN comes last, so it shows


def guess_range(stored_as: str, found: np.ndarray, key: str) -> Range:
    """The narrowest usual range that holds all images, given their `extents`. `key` names the setting."""
    least, greatest = found[:, 0].min(), found[:, 3].max()
    bulk_low, bulk_high = found[:, 1:3].mean(axis=0)
    for black, white in USUAL_RANGES[stored_as]:
        spread = min(white - black, greatest - least) if stored_as == "floats" else 0
        if (
            max(black - least, greatest - white) <= OVERSHOOT * spread
            and max(black - bulk_low, bulk_high - white) <= BULK_OVERSHOOT * spread
        ):
            break
    else:
        raise InputError(
            f"The images' values run from {least:g} to {greatest:g}, which is no usual range. "
            f"Say which are black and white, as in {stating(key, f'{least:g}', f'{greatest:g}')}."
        )
    if n_dark := np.sum((found[:, 2] > black) & (found[:, 2] <= black + NEARLY_BLACK * (white - black))):
        warnings.warn(
            f"{n_dark:,} of {len(found):,} images come out nearly black, because the greatest value, "
            f"{greatest:g}, makes the range {black} to {white}. If that is wrong, give "
            f"{stating(key, 'black', 'white')}.",
            stacklevel=2,
        )
    return black, white


def describe(ranges: Ranges, key: str) -> list[str]:
    return [
        f"Values stored as {stored_as} run from {black:g} (black) to {white:g} (white), and any beyond are "
        f"clipped. {key} sets that."
        for stored_as, (black, white) in ranges.items()
    ]


def warn_if_black(name: str, images: Grey, key: str) -> None:
    if 0 < (brightest := images.max()) <= NEARLY_BLACK * 255:
        warnings.warn(
            f"The images of {name!r} are nearly black: their brightest level is {brightest} of 255. "
            f"If they use only a part of their range, set {key}=[black,white]. Colour image files are read "
            "at 8 bits, so their white is at most 255.",
            stacklevel=2,
        )


def to_levels(values: np.ndarray, black: float, white: float) -> Grey:
    if (black, white) in SENSOR_RANGES:  # keep the top 8 bits, which undoes both a shift and a stretch
        return (values.astype(float) * 256 // (white + 1)).clip(0, 255).astype(np.uint8)
    scaled = (values.astype(float) - black) * 255 / (white - black)
    return np.rint(scaled).clip(0, 255).astype(np.uint8)


def to_grey(colors: Grey) -> Grey:
    """Red, green and blue, in the last axis, weighted and rounded as the paper's authors did."""
    thousandths = colors[..., :3].astype(np.float32) @ np.array([299, 587, 114], np.float32)  # exact
    return (thousandths / 1000).astype(np.uint8)


def to_color(grey: np.ndarray) -> np.ndarray:
    return np.repeat(grey[..., None], 3, axis=-1)

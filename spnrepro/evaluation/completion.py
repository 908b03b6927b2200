"""Table 1's measure: the mean squared error on the hidden pixels, in grey levels."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from spnrepro.evaluation.masks import hidden_mask
from spnrepro.evaluation.protocols import Scaling

WHITE = 255
Measure = Callable[[np.ndarray, np.ndarray, np.ndarray], float]  # of an original, its completion and the mask


class CompletionScore(NamedTuple):
    mse: float
    completed: np.ndarray  # like the images, in unclipped grey levels


def score_completion(
    method: Any, scaling: Scaling, images: np.ndarray, side: str | np.ndarray
) -> CompletionScore:
    """Hide a part of `images`, grey or in colour, and let a method fitted under `scaling` fill it in.

    `side` is a mask's name, or the mask itself: (height, width), true where hidden.
    """
    hidden = hidden_mask(side, *images.shape[1:3]) if isinstance(side, str) else side
    completed = scaling.complete(method, images, hidden)
    mse = float(squared_errors(images, completed, hidden).mean())
    if not np.isfinite(mse):
        raise FloatingPointError(f"{type(method).__name__} filled in pixels that are not finite numbers")
    return CompletionScore(mse, completed)


def squared_errors(images: np.ndarray, completed: np.ndarray, hidden: np.ndarray) -> np.ndarray:
    """(n_images, n_hidden_pixels), and then the channels if there are any."""
    return (completed - images)[:, hidden] ** 2


def mean_over_images(
    measure: Measure, images: np.ndarray, completed: np.ndarray, hidden: np.ndarray
) -> float:
    """Each completion is clipped to black and white first, as it is shown."""
    pairs = zip(images, completed, strict=True)
    return float(
        np.mean([measure(image.astype(float), guess.clip(0, WHITE), hidden) for image, guess in pairs])
    )

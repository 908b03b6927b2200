"""Table 1's measure: the mean squared error on the hidden pixels, in grey levels."""

from typing import Any, NamedTuple

import numpy as np

from spnrepro.evaluation.masks import hidden_mask
from spnrepro.evaluation.protocols import Scaling


class CompletionScore(NamedTuple):
    mse: float
    completed: np.ndarray  # (n, height, width), in unclipped grey levels


def score_completion(method: Any, scaling: Scaling, images: np.ndarray, side: str) -> CompletionScore:
    """Hide one side of `images` (n, height, width) and let a method fitted under `scaling` fill it in."""
    hidden = hidden_mask(side, *images.shape[1:])
    completed = scaling.complete(method, images, hidden)
    mse = float(np.mean((completed[:, hidden] - images[:, hidden]) ** 2))
    if not np.isfinite(mse):
        raise FloatingPointError(f"{type(method).__name__} filled in pixels that are not finite numbers")
    return CompletionScore(mse, completed)

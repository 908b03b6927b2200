"""What a worker does for the completion task."""

import time
from collections.abc import Sequence

import numpy as np

from spnrepro.evaluation.completion import Measure, mean_over_images, score_completion, squared_errors
from spnrepro.pipeline.execution.outcome import Outcome
from spnrepro.pipeline.work import Fitted
from spnrepro.tasks.completion.parts import find_parts


def complete(
    fitted: Fitted,
    masks: list[np.ndarray],
    measures: dict[str, Measure],
    examples: list[int],
    likelihood: bool = False,
    features: Sequence[Sequence[float]] = (),
) -> Outcome:
    """A row for each mask. The test images numbered in `examples` are kept as they were completed."""
    test = fitted.category.test
    rows, errors, kept = [], [], []
    for hidden in masks:
        started = time.perf_counter()
        mse, completed = score_completion(fitted.model, fitted.scaling, test, hidden)
        row = {"mse": mse, "complete_seconds": time.perf_counter() - started}
        rows.append(
            row | {name: mean_over_images(measures[name], test, completed, hidden) for name in measures}
        )
        errors.append(squared_errors(test, completed, hidden).reshape(len(test), -1).mean(axis=1))
        kept.append(np.rint(completed[examples]).clip(0, 255).astype(np.uint8))
    arrays = {"errors": np.array(errors), "originals": test[examples], "completed": np.array(kept)}
    if likelihood:  # without the Gaussians' constant factor, as the authors' program and hard EM report it
        constant = -0.5 * np.log(2 * np.pi) * test[0].size
        arrays["log_likelihoods"] = fitted.model.score_samples(fitted.scaling.standardise(test)) - constant
    if features:
        arrays |= find_parts(fitted, features)
    return fitted.outcome(rows, **arrays)

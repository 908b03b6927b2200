"""The functions that workers run. This file, and all that it imports, is part of every result's key."""

import dataclasses
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone

from spnrepro.data import Category
from spnrepro.evaluation.completion import score_completion
from spnrepro.evaluation.protocols import Scaling
from spnrepro.pipeline.outcome import Outcome


def train(
    category: Category, estimator: Any, protocol: str, image_size: int | None, resize: str, n_jobs: int
) -> Outcome:
    """Fit a model. The array "model" holds the bytes of its file."""
    category, scaling = _seen_by_method(category, protocol, image_size)
    model, outcome = _fit(estimator, scaling, category, n_jobs)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.npz")
        model.save(path, metadata={"scaling": dataclasses.asdict(scaling), "resize": resize})
        outcome.arrays["model"] = np.fromfile(path, dtype=np.uint8)
    return outcome


def complete(
    category: Category,
    estimator: Any,
    protocol: str,
    image_size: int | None,
    sides: list[str],
    examples: list[int],
    n_jobs: int,
    trained: Outcome | None = None,
) -> Outcome:
    """One fit, then a row for each side. The test images numbered in `examples` are kept as pictures."""
    category, scaling = _seen_by_method(category, protocol, image_size)
    model, fit = _fit(estimator, scaling, category, n_jobs, trained)
    outcome = Outcome(arrays={**fit.arrays, "originals": category.test[examples]})
    for side in sides:
        started = time.perf_counter()
        mse, completed = score_completion(model, scaling, category.test, side)
        seconds = time.perf_counter() - started
        sizes = {"n_train": len(category.train), "n_test": len(category.test)}
        outcome.rows.append({"side": side, "mse": mse, **sizes, **fit.rows[0], "complete_seconds": seconds})
        outcome.arrays[side] = np.rint(completed[examples]).clip(0, 255).astype(np.uint8)
    return outcome


def score_class(
    category: Category,
    estimator: Any,
    protocol: str,
    image_size: int | None,
    pooled: np.ndarray,
    n_jobs: int,
    trained: Outcome | None = None,
) -> Outcome:
    """The log-likelihood, under one class's model, of the test images `pooled` from every class."""
    category, scaling = _seen_by_method(dataclasses.replace(category, test=pooled), protocol, image_size)
    model, outcome = _fit(estimator, scaling, category, n_jobs, trained)
    log_likelihoods = model.score_samples(scaling.standardise(category.test))
    if not np.isfinite(log_likelihoods).all():
        raise FloatingPointError(f"{type(model).__name__} gave log-likelihoods that are not finite")
    outcome.arrays["log_likelihoods"] = log_likelihoods
    return outcome


def _seen_by_method(category: Category, protocol: str, image_size: int | None) -> tuple[Category, Scaling]:
    if image_size is not None:
        category = category.shrunk(image_size)
    return category, Scaling.of(protocol, category.train)


def _fit(
    estimator: Any, scaling: Scaling, category: Category, n_jobs: int, trained: Outcome | None = None
) -> tuple[Any, Outcome]:
    """A fitted model and the facts of its fit. `trained`, an outcome of `train`, saves fitting again."""
    model = clone(estimator) if trained is None else _load(estimator, trained.arrays["model"])
    if hasattr(model, "n_jobs"):
        model.set_params(n_jobs=n_jobs)
    if trained is not None:
        return model, Outcome(trained.rows, {"learning_curve": trained.arrays["learning_curve"]})

    images = scaling.standardise(category.train)
    started = time.perf_counter()
    model.fit(images)
    seconds = time.perf_counter() - started
    curve = np.asarray(getattr(model, "learning_curve_", []), dtype=float)
    facts = {
        "iterations": getattr(model, "n_iter_", None),
        "fit_seconds": seconds,
        "log_likelihood": curve[-1] if len(curve) and hasattr(model, "score_samples") else None,
        "n_edges": getattr(model, "n_edges_", None),
    }
    return model, Outcome([facts], {"learning_curve": curve})


def _load(estimator: Any, content: np.ndarray) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.npz")
        content.tofile(path)
        model = type(estimator).load(path)
    return model.set_params(backend=estimator.backend) if hasattr(model, "backend") else model

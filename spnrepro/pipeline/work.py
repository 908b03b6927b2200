"""How a worker fits a model. This file, and all that it imports, is part of every result's key."""

import dataclasses
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from spnrepro.capabilities import Scores, can
from spnrepro.data import Category
from spnrepro.evaluation.protocols import UNSCALED, Scaling, takes_grey_levels
from spnrepro.pipeline.execution.outcome import Outcome
from spnrepro.pipeline.execution.progress import labelled_lines

LONG_FIT = 10_000_000  # training values, from which a method is asked to show its progress


@dataclasses.dataclass(frozen=True)
class Fitted:
    model: Any
    category: Category  # at the size that the method saw
    scaling: Scaling  # between grey levels and the model's units
    facts: dict[str, Any]
    learning_curve: np.ndarray

    def outcome(self, rows: list[dict[str, Any]], **arrays: np.ndarray) -> Outcome:
        """These rows and arrays, with the facts of the fit."""
        sizes = {"n_train": len(self.category.train), "n_test": len(self.category.test)}
        rows = [{**row, **sizes, **self.facts} for row in rows]
        return Outcome(rows, {"learning_curve": self.learning_curve, **arrays})


def fit_and(
    score: Callable[..., Outcome],
    category: Category,
    estimator: Any,
    protocol: str,
    image_size: int | None,
    n_jobs: int,
    trained: Outcome | None = None,
    **options: Any,
) -> Outcome:
    """Fit a model, or take it from `trained`, an outcome of `model_file`. Then score it."""
    if image_size is not None:
        category = category.shrunk(image_size)
    is_unscaled = category.column_types or takes_grey_levels(estimator)
    scaling = UNSCALED if is_unscaled else Scaling.of(protocol, category.train)
    model = clone(estimator) if trained is None else _load(estimator, trained.arrays["model"], category)
    model.set_params(**dict.fromkeys(_parameters(model, "n_jobs"), n_jobs))
    facts, curve = (
        (trained.rows[0], trained.arrays["learning_curve"]) if trained else _fit(model, scaling, category)
    )
    for note in trained.notes if trained else ():  # the result keeps the warnings of its fit
        warnings.warn(note, stacklevel=1)
    return score(Fitted(model, category, scaling, facts, curve), **options)


def model_file(fitted: Fitted, **reading: Any) -> Outcome:
    """The array "model" holds the bytes of the model's file, which says how its images were read."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.npz")
        fitted.model.save(path, metadata={"scaling": dataclasses.asdict(fitted.scaling), **reading})
        return fitted.outcome([{}], model=np.fromfile(path, dtype=np.uint8))


def _fit(model: Any, scaling: Scaling, category: Category) -> tuple[dict[str, Any], np.ndarray]:
    images, extra = scaling.standardise(category.train), {}
    if category.column_types:
        model.set_params(**dict.fromkeys(_parameters(model, "column_types"), category.column_types))
    if category.valid is not None and has_fit_parameter(model, "X_valid"):
        extra["X_valid"] = category.valid
    started = time.perf_counter()
    if images.size < LONG_FIT or not (usual := _parameters(model, "verbose")):
        model.fit(images, **extra)
    else:
        with labelled_lines(f"{category.name} / {scaling.protocol}"):
            model.set_params(**dict.fromkeys(usual, True)).fit(images, **extra)
        model.set_params(**usual)
    seconds = time.perf_counter() - started
    curve = np.asarray(getattr(model, "learning_curve_", []), dtype=float)
    facts = {
        "iterations": getattr(model, "n_iter_", None),
        "fit_seconds": seconds,
        "log_likelihood": curve[-1] if len(curve) and can(model, Scores) else None,
        "n_edges": getattr(model, "n_edges_", None),
    }
    return facts, curve


def _load(estimator: Any, content: np.ndarray, category: Category) -> Any:
    # In colour the estimator is a ColorModel, which has to be told how its method reads a file.
    channel_loader = [type(estimator.estimator).load] if category.train.ndim == 4 else []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.npz")
        content.tofile(path)
        model = type(estimator).load(path, *channel_loader)
    return model.set_params(**_parameters(estimator, "backend"))


def _parameters(estimator: Any, name: str) -> dict[str, Any]:
    """Those of that name, in the estimator or in one that it wraps."""
    return {key: value for key, value in estimator.get_params().items() if key.rpartition("__")[2] == name}

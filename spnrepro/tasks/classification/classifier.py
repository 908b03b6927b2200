"""Any method as one classifier of all the classes, which the pipeline can fit like any other model."""

from typing import Any, Protocol, Self

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.utils import get_tags

from spnrepro.capabilities import Scores, can
from spnrepro.evaluation.protocols import takes_grey_levels
from spnrepro.models.classifier import SPNClassifier
from spnrepro.models.color import ColorModel


class HasLayers(Protocol):
    """A classifier with a network for each class, whose single features can be scored and drawn."""

    def layer_features(self, X: np.ndarray) -> list[np.ndarray]:
        """For each layer, (classes, images, features)."""

    def layer_filters(self) -> list[np.ndarray]:
        """For each layer, (classes, features, height, width)."""


def estimator_type(method: Any) -> str | None:
    return get_tags(method).estimator_type if isinstance(method, BaseEstimator) else None


def is_density(method: Any) -> bool:
    return can(method, Scores) and estimator_type(method) != "classifier"


def takes_rows(method: Any) -> bool:
    """As a scikit-learn classifier does, unless its tags say that it takes (n, height, width)."""
    return not (isinstance(method, BaseEstimator) and get_tags(method).input_tags.three_d_array)


def skips_missing(method: Any) -> bool:
    """The tag `allow_nan` is not enough: a forest takes NaN, but has learned nothing about hidden pixels."""
    return is_density(method) or getattr(method, "skips_missing", False)


class PooledClassifier(BaseEstimator):
    """Learns from the classes' samples one after the other, so `class_sizes` gives their labels."""

    def __init__(
        self, estimator: Any, class_sizes: tuple[int, ...], column_types: tuple[str, ...] = ()
    ) -> None:
        self.estimator = estimator
        self.class_sizes = class_sizes
        self.column_types = column_types

    @property
    def takes_grey_levels(self) -> bool:
        return takes_grey_levels(self.estimator)

    def fit(self, X: np.ndarray) -> Self:
        self.model_ = clone(self.estimator)
        if is_density(self.estimator):
            self.model_ = SPNClassifier(ColorModel(self.model_) if X.ndim == 4 else self.model_)
        elif not self.column_types:
            self.mean_ = X.mean(axis=0)
        elif not skips_missing(self.estimator):
            self.model_ = _after_encoding(self.column_types, self.model_)
        self.model_.fit(self.inputs(X), np.repeat(np.arange(len(self.class_sizes)), self.class_sizes))
        return self

    def inputs(self, X: np.ndarray) -> np.ndarray:
        """The samples in the form that `model_` takes."""
        if is_density(self.estimator) or self.column_types:
            return X
        if not skips_missing(self.estimator) and np.isnan(X).any():
            X = np.where(np.isnan(X), self.mean_, X)
        if takes_rows(self.estimator):
            return X.reshape(len(X), -1)
        return X if X.ndim == 3 else np.concatenate(np.moveaxis(X, 3, 0), axis=2)  # the colours side by side


def _after_encoding(column_types: tuple[str, ...], classifier: Any) -> Any:
    """Numbers standardised and categories one-hot, with the mean or the commonest category in a gap."""
    # These load much of scikit-learn, and only tables need them.
    from sklearn.compose import make_column_transformer
    from sklearn.impute import SimpleImputer
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import OneHotEncoder, StandardScaler

    is_category = np.array(column_types) == "categorical"
    numbers = SimpleImputer(keep_empty_features=True), StandardScaler()
    categories = (
        SimpleImputer(strategy="most_frequent", keep_empty_features=True),
        OneHotEncoder(handle_unknown="ignore", sparse_output=False),
    )
    encoder = make_column_transformer(
        (make_pipeline(*numbers), ~is_category), (make_pipeline(*categories), is_category)
    )
    return make_pipeline(encoder, classifier)

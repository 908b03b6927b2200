"""The two kinds of input, and how answers get their form: whole numbers, and any table."""

import warnings
from typing import Any, NamedTuple, Self

import numpy as np

from ...backends.cpu.workers import chunks
from ...errors import InputError
from ..columns import Column, as_table, column_names, is_frame
from ..samples import as_samples, check_sample_shape
from ..schema import Encoded, Schema
from .bins import MISSING, whole_numbers

NAME = "LatentTreeSPN"
MOST_PLAIN_VALUES = 16  # a column of whole numbers with more looks like a quantity


class WholeNumbers(NamedTuple):
    """Grey levels, or a table whose categories are numbered from 0. Answers are arrays of floats."""

    shape: tuple[int, ...]
    n_values: np.ndarray
    schema: Schema

    @classmethod
    def of(cls, shape: tuple[int, ...], n_values: np.ndarray, names: Any, is_empty: Any, n_rows: int) -> Self:
        columns = [
            Column("boolean" if n == 2 else "categorical", () if n == 2 else range(n), n == 2, bool(empty))
            for n, empty in zip(n_values.tolist(), is_empty, strict=True)
        ]
        return cls(shape, n_values, Schema(columns, names, n_rows))

    @classmethod
    def of_training(cls, X: Any, values: np.ndarray) -> Self:
        shape, largest = values.shape[1:], values.max(axis=0).ravel()
        if len(shape) == 2:
            return cls.of(shape, np.full(len(largest), 256), None, np.zeros(len(largest)), len(values))
        names = column_names(as_table(X, allow_empty=False)) if is_frame(X) else None
        reader = cls.of(shape, np.maximum(largest + 1, 2), names, largest == MISSING, len(values))
        if wide := reader.schema.labels_where(largest >= MOST_PLAIN_VALUES):
            warnings.warn(
                f"The columns {wide[:10]}{' and others' * (len(wide) > 10)} look like quantities, but a "
                "table of whole numbers from 0 to 255 is taken for categories, which have no order. "
                "Pass column_types='auto' to model them as numbers, or 'categorical' to keep them so.",
                stacklevel=4,
            )
        return reader

    def read(self, X: Any) -> Encoded:
        order = np.arange(len(self.n_values))
        if is_frame(X):
            X = as_table(X, allow_empty=True)
            order = self.schema.positions_of(X)
            X = X.iloc[:, np.argsort(order)]
        values = as_values(X, allow_empty=True)
        check_sample_shape(values.shape, self.shape, NAME)
        rows = values.reshape(len(values), len(self.n_values))
        if (is_unseen := (rows >= self.n_values) & ~self.schema.is_empty).any():
            columns = self.schema.labels_where(is_unseen.any(axis=0))
            warnings.warn(
                f"The columns {columns} have larger values than training showed, which say nothing about the "
                "other columns.",
                stacklevel=4,
            )
        table = np.where(values == MISSING, np.nan, values)
        codes = table.reshape(rows.shape)  # as a rule they are equal, and one copy serves
        if (is_ignored := is_unseen | self.schema.is_empty).any():
            codes = np.where(is_ignored, np.nan, codes)
        return Encoded(table, codes, is_unseen.sum(axis=1), order)

    def fill(self, encoded: Encoded, codes: np.ndarray, as_frame: bool) -> Any:
        """`codes` is (rows, columns), or (rows, draws, columns)."""
        given = np.expand_dims(encoded.table.reshape(encoded.rows.shape), tuple(range(1, codes.ndim - 1)))
        filled = np.where(np.isnan(given) & ~self.schema.is_empty, codes, given).take(encoded.order, axis=-1)
        return filled.reshape(*codes.shape[:-1], *encoded.table.shape[1:])


class AnyTable(NamedTuple):
    """Answers are DataFrames if the question was a data frame or some category is text, and else arrays."""

    schema: Schema

    def read(self, X: Any) -> Encoded:
        encoded = self.schema.read(X, NAME)
        check_magnitudes(encoded.rows)
        return encoded

    def fill(self, encoded: Encoded, codes: np.ndarray, as_frame: bool) -> Any:
        """`codes` is (rows, columns), or (rows, draws, columns). A DataFrame repeats a row's index."""
        if codes.ndim == 3:
            encoded = encoded._replace(table=encoded.table.iloc[np.arange(len(codes)).repeat(codes.shape[1])])
        filled = self.schema.fill(encoded, codes.reshape(-1, codes.shape[-1]))
        filled = filled if as_frame else self.schema.as_array_if_numeric(filled)
        return filled.reshape(codes.shape) if isinstance(filled, np.ndarray) else filled


def check_magnitudes(rows: np.ndarray) -> None:
    for part in chunks(len(rows), 10_000):
        as_samples(rows[part], allow_empty=True)


def as_values(X: Any, allow_empty: bool) -> np.ndarray:
    """An array is checked in parts, so that a large one is never copied as floats."""
    parts = [X[part] for part in chunks(len(X), 1000)] if isinstance(X, np.ndarray) and X.ndim > 1 else []
    values = [whole_numbers(as_samples(part, allow_empty)) for part in parts or [X]]
    return np.concatenate(values)


def as_values_or_none(X: Any) -> np.ndarray | None:
    """None for a table that holds anything but whole numbers from 0 to 255. Images must hold only those."""
    try:
        return as_values(as_table(X, allow_empty=False) if is_frame(X) else X, allow_empty=False)
    except (InputError, TypeError):
        if is_images(X):
            raise
        return None


def is_images(X: Any) -> bool:
    return not is_frame(X) and len(X.shape if hasattr(X, "shape") else np.asarray(X, object).shape) > 2

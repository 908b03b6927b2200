"""The ways in which a task can store a table in a results folder."""

import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from spnrepro.report.csv_files import csv_bytes, read_csv

SAME_RESULT = 1e-4  # the share by which two machines may round one result differently


@dataclass(frozen=True)
class Storage:
    """A list of dictionaries, each with a "name", kept in results.json. Subclasses have their own file."""

    suffix: ClassVar[str] = ""
    # From this format version on, every folder has the table. If None, only a run that fills it does.
    always_since: int | None = field(default=None, kw_only=True)

    def conform(self, table: Any) -> Any:
        """The table in its declared form. None is an empty one."""
        return table or []

    def dump(self, table: Any) -> tuple[Any, bytes]:
        """Its entry in results.json, and its file."""
        return table, b""

    def load(self, entry: Any, path: Path) -> Any:
        return entry

    def renamed(self, table: Any, methods: Mapping[str, str]) -> Any:
        """The table, with new names for some of its methods."""
        return table

    def joined(self, first: Any, later: Any) -> Any:
        """All of the first table, and what the later one adds."""
        return first + [item for item in later if item["name"] not in {known["name"] for known in first}]

    def agree(self, first: Any, later: Any, method: str) -> bool:
        """Whether the method has the same numbers, times aside, wherever both tables have it."""
        return True


@dataclass(frozen=True)
class Rows(Storage):
    """A data frame, as a CSV file. It has these columns, with these dtypes; any others follow them."""

    suffix = ".csv"
    columns: Mapping[str, str] = field(default_factory=dict)
    relative: tuple[str, ...] = ()  # columns whose numbers depend on which other methods ran

    def conform(self, table: pd.DataFrame | None) -> pd.DataFrame:
        if table is None:
            return self._empty.copy()
        rows = table.assign(split="test") if "split" in self.columns and "split" not in table else table
        names = [*self.columns, *(name for name in rows if name not in self.columns)]
        rows = rows.reindex(columns=names)
        others = {
            name: self.columns[name]
            for name, has in rows.dtypes.items()
            if self.columns.get(name, has) != has
        }
        return rows.astype(others).reset_index(drop=True)

    @cached_property
    def _empty(self) -> pd.DataFrame:
        return pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in self.columns.items()})

    def dump(self, table: pd.DataFrame) -> tuple[None, bytes]:
        return None, csv_bytes(table)

    def load(self, entry: None, path: Path) -> pd.DataFrame:
        return read_csv(path, self.columns)

    def renamed(self, table: pd.DataFrame, methods: Mapping[str, str]) -> pd.DataFrame:
        return table.replace({"method": methods}) if methods else table

    def joined(self, first: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
        if later.empty:
            return first
        added = later[~self._labels(later, first).isin(self._labels(first, later))]
        return pd.concat([first, added], ignore_index=True) if len(added) else first

    def agree(self, first: pd.DataFrame, later: pd.DataFrame | None, method: str) -> bool:
        if later is None or "method" not in first or first.empty or later.empty:
            return True
        numbers = [name for name in first.select_dtypes("float") if name in later and "seconds" not in name]
        numbers = [name for name in numbers if name not in self.relative]
        ours, theirs = (
            rows.set_index(self._labels(rows, other))[numbers][rows["method"].to_numpy() == method]
            for rows, other in ((first, later), (later, first))
        )
        levels = list(range(ours.index.nlevels))
        ours, theirs = ours.groupby(level=levels).mean().align(theirs.groupby(level=levels).mean(), "inner")
        return not ((ours - theirs).abs() > SAME_RESULT * ours.abs()).any(axis=None)

    def _labels(self, rows: pd.DataFrame, other: pd.DataFrame) -> pd.MultiIndex:
        """What tells one piece of work from another: the declared words, and the seed."""
        words = [name for name, dtype in self.columns.items() if dtype == "str"]
        words = words or [name for name in rows.select_dtypes(exclude=["number", "bool"]) if name in other]
        return pd.MultiIndex.from_frame(rows[sorted([*words, *{"seed"} & set(rows)])])


@dataclass(frozen=True)
class Arrays(Storage):
    """A dictionary of arrays, as an .npz file. Each key is a tuple of these labels."""

    suffix = ".npz"
    labels: tuple[str, ...] = ("dataset", "category", "method")

    def conform(self, table: Any) -> Any:
        return table or {}

    def dump(self, table: Any) -> tuple[Any, bytes]:
        return list(table), packed(*table.values())

    def load(self, entry: Any, path: Path) -> Any:
        return dict(zip(map(tuple, entry), unpacked(path).values(), strict=True)) if entry else {}

    def renamed(self, table: Any, methods: Mapping[str, str]) -> Any:
        def new(key: tuple[Any, ...]) -> tuple[Any, ...]:
            words = zip(self.labels, key, strict=True)
            return tuple(methods.get(word, word) if label == "method" else word for label, word in words)

        return {new(key): array for key, array in table.items()}

    def joined(self, first: Any, later: Any) -> Any:
        return first | {key: array for key, array in later.items() if key not in first}


def packed(*arrays: np.ndarray, **named: Any) -> bytes:
    """Not compressed: that takes a fifth off photographs, but is the slowest step of storing them."""
    np.savez(stream := io.BytesIO(), *arrays, **named)
    return stream.getvalue()


def unpacked(path: Path) -> dict[str, np.ndarray]:
    with path.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
        return {name: arrays[name] for name in arrays.files}

"""Table 1: each model fills in the hidden part of its category's test images."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from spnrepro.models.image import ImageSPN
from spnrepro.pipeline.config.settings import Settings
from spnrepro.pipeline.config.values import one_of, whole_number
from spnrepro.pipeline.context import Context, Prepared
from spnrepro.pipeline.execution.outcome import Outcome
from spnrepro.pipeline.execution.units import Metrics, Unit, digest_of
from spnrepro.pipeline.fit import Fit
from spnrepro.pipeline.task import Detail, Result, Row, Task
from spnrepro.report.document import Plot
from spnrepro.tasks.completion import published
from spnrepro.tasks.completion.measure import complete
from spnrepro.tasks.completion.metrics import image_metrics
from spnrepro.tasks.completion.scores import Scores
from spnrepro.tasks.completion.sections import completions
from spnrepro.tasks.completion.sections.parts import FEATURES
from spnrepro.tasks.completion.tables import TABLE_1_SEEDS, Example

EXAMPLES_PER_CATEGORY = 5
SHOWN_CATEGORIES = 10  # of each data set; the cache keeps the images of all
SHOWN_IN_THE_PAPER = "Faces_easy"


class Completion(Task):
    name = "completion"
    cases = ("side",)
    facts = (*Task.facts, "log_likelihood")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._others = {
            name: one for name, one in image_metrics().items() if name in context.settings.metrics
        }
        self.measures = ("mse", *self._others)

    @classmethod
    def check(cls, settings: Settings) -> None:
        super().check(settings)
        for name in settings.metrics:
            one_of("metric", name, ["mse", *image_metrics()])
        whole_number("table_1_seeds", settings.config["table_1_seeds"], 0)

    @cached_property
    def units(self) -> dict[Unit, Any]:
        return {self.unit(fit): fit for fit in dict.fromkeys([*self.fits, *self._repeats])}

    def finished(self) -> Iterator[tuple[Fit, Outcome]]:
        """Without the last fits, which only `table_1_seeds` asks for, so that they change no mean."""
        own = islice(self.units.items(), len(self.fits))
        return ((fit, self.outcomes[unit]) for unit, fit in own if unit in self.outcomes)

    def unit(self, fit: Fit) -> Unit:
        options = {
            "masks": list(_masks(fit).values()),
            "measures": {name: metric.of_image for name, metric in self._others.items()},
            "examples": example_indices(fit.category.n_test),
            "likelihood": _is_in_table_1(fit),
            "features": list(FEATURES.values()) if self._shows_parts(fit) else [],
        }
        return fit.scoring(self.context, self.name, complete, options)

    def _shows_parts(self, fit: Fit) -> bool:
        """Only one fit does, since it takes a few passes over the training images."""
        first = "olivetti", "spn", self.context.settings.protocols[0], min(fit.category.source.seeds)
        is_first = (fit.category.dataset, fit.method.name, fit.protocol, fit.seed) == first
        return is_first and isinstance(fit.estimator, ImageSPN)

    def accept(self, unit: Unit, outcome: Outcome) -> None:
        fit = self.units[unit]
        if fit.category not in self._shown or fit.seed != min(fit.category.source.seeds):
            kept = outcome.arrays.keys() - {"originals", "completed"}
            outcome = Outcome(outcome.rows, {name: outcome.arrays[name] for name in kept})
        super().accept(unit, outcome)

    def rows_of(self, fit: Fit, outcome: Outcome) -> list[Row]:
        by_side, split = dict(zip(_masks(fit), outcome.rows, strict=True)), self.context.settings.split
        return [
            by_side[side] | {**fit.labels, "side": side, "split": split, "device": fit.device}
            for side in fit.category.source.sides
        ]

    def tables(self) -> dict[str, Any]:
        examples, errors = [], []
        parts: dict[tuple[str, ...], np.ndarray] = {}
        for fit, outcome in self.finished():
            masks, arrays = _masks(fit), outcome.arrays
            where = fit.category.dataset, fit.category.name, fit.method.name, fit.protocol
            parts |= {(*where, name): arrays[name] for name in arrays if name.startswith("part_")}
            for side in fit.category.source.sides:
                place, labels = list(masks).index(side), {**fit.labels, "side": side}
                split = {"split": self.context.settings.split}
                errors.append((labels | split, arrays["errors"][place], fit.category.source.dataset))
                if "originals" in arrays:
                    images = {"originals": arrays["originals"], "completed": arrays["completed"][place]}
                    examples.append(Example(**labels, **images, hidden=masks[side]))
        repeats = [
            {name: row[name] for name in TABLE_1_SEEDS if name in row}
            | {"test_log_likelihood": outcome.arrays["log_likelihoods"].mean()}
            for fit, outcome in super().finished()
            if fit in self._repeats
            for row in self.rows_of(fit, outcome)
            if row["side"] in published.SIDES
        ]
        more = {"image_errors": _by_image(errors), "table_1_seeds": pd.DataFrame(repeats)}
        return super().tables() | more | {"examples": examples, "parts": parts}

    def figures(self, rows: pd.DataFrame) -> dict[str, float]:
        sides = rows["side"].to_numpy()  # not groupby, which is slow for the few rows of each of many fits
        by_side = {
            f"{name}_{side}": float(rows[name].to_numpy()[sides == side].mean())
            for name in self.measures
            for side in dict.fromkeys(sides)
        }
        return by_side | super().figures(rows)

    def metrics(self, result: Result) -> Metrics:
        """Also Table 1's rows for single categories, and each of its cells that the paper has."""
        metrics, method = dict(super().metrics(result)), result.labels["method"]
        as_in_paper = published.TABLE_1_PROTOCOLS.get(method) == result.labels["protocol"]
        for group in [] if isinstance(result, Detail) else self._scores.groups:
            covered = set(group.categories) <= set(result.rows.category.unique())
            if not (group.paper_row and group.dataset == result.labels["dataset"] and covered):
                continue
            rows = result.rows[result.rows.category.isin(group.categories)]
            suffix = "" if len(rows) == len(result.rows) else f"/{group.categories[0]}"
            for side, error in rows.groupby("side", sort=False)["mse"].mean().items():
                metrics[f"mse_{side}{suffix}"] = float(error)
                if as_in_paper and (cell := published.table_1_cell(group.paper_row, str(side), method)):
                    metrics[f"published_mse_{side}{suffix}"] = cell
        return metrics

    def conditions(self) -> dict[str, str]:
        masks = [mask for source in self.context.settings.sources for mask in source.masks]
        return {
            f"the mask {one.name}": digest_of(one.drawn.tolist()) for one in masks if one.drawn is not None
        }

    def plots(self, result: Result) -> list[Plot]:
        wanted = result.labels.items()
        examples = [one for one in self.context.results.examples if wanted <= one.labels.items()]
        return completions.strip(examples)

    @cached_property
    def _repeats(self) -> list[Fit]:
        """The paper's SPN on Table 1's single data sets, with each of the first `table_1_seeds` seeds."""
        settings = self.context.settings
        seeds = range(settings.config["table_1_seeds"] if settings.split == "test" else 0)
        chosen = [fit for fit in self.fits if fit.method.name == "spn" and _is_in_table_1(fit)]
        return list(dict.fromkeys(replace(fit, seed=seed) for fit in chosen for seed in seeds))

    @cached_property
    def _scores(self) -> Scores:
        return Scores(self.context.results)

    @cached_property
    def _shown(self) -> set[Prepared]:
        """The categories whose completions the report may draw."""
        prepared = self.context.prepared
        chosen = {category for category in prepared if category.name == SHOWN_IN_THE_PAPER}
        for source in self.context.settings.sources:
            chosen.update([category for category in prepared if category.source is source][:SHOWN_CATEGORIES])
        return chosen


def _is_in_table_1(fit: Fit) -> bool:
    """Whether it is a hinted SPN on one of Table 1's single data sets."""
    row = published.single_row(fit.category.dataset, fit.category.name)
    return bool(row) and fit.protocol == "hinted" and isinstance(fit.method.template, ImageSPN)


def _masks(fit: Fit) -> dict[str, np.ndarray]:
    """In the order of an outcome's rows: by their pixels, so that no name or order in `sides` is in a key."""
    return dict(sorted(fit.category.masks_for(fit.method).items(), key=lambda item: item[1].tobytes()))


def example_indices(n_test: int) -> list[int]:
    """The first image of each fifth of the test set. The rule is blind, so it flatters no method."""
    count = min(EXAMPLES_PER_CATEGORY, n_test)
    return [part * n_test // count for part in range(count)]


def _by_image(cases: list[tuple[dict[str, Any], np.ndarray, Any]]) -> pd.DataFrame:
    if not cases:
        return pd.DataFrame()
    labels, errors, datasets = zip(*cases, strict=True)
    counts = list(map(len, errors))
    table = pd.DataFrame(labels).loc[np.repeat(np.arange(len(cases)), counts)]
    image = np.concatenate([np.arange(count) for count in counts])
    group = image // np.repeat([dataset.images_per_subject for dataset in datasets], counts)
    return table.assign(image=image, group=group, mse=np.concatenate(errors))

"""Table 1: the units that complete images, and the rows and pictures made from their outcomes."""

from statistics import fmean
from typing import Any

from spnrepro.evaluation.examples import example_indices
from spnrepro.evaluation.masks import hidden_mask
from spnrepro.pipeline import work
from spnrepro.pipeline.fits import Fit
from spnrepro.pipeline.outcome import Outcome
from spnrepro.pipeline.preparation import Prepared
from spnrepro.pipeline.session import Session
from spnrepro.pipeline.settings import Settings
from spnrepro.pipeline.units import Metrics, Unit
from spnrepro.report import Example

PICTURED_CATEGORIES = 10  # of each data set; the cache keeps the pictures of all
PICTURED_IN_THE_PAPER = "Faces_easy"


def plan(settings: Settings, prepared: list[Prepared]) -> list[Fit]:
    return [
        Fit(category, method, protocol, seed)
        for category in prepared
        for method in settings.methods
        for protocol in settings.protocols
        for seed in category.source.seeds
    ]


def unit(session: Session, fit: Fit) -> Unit:
    arguments = {"sides": sorted(fit.category.source.sides), "examples": example_indices(fit.category.n_test)}
    return fit.scoring(session, work.complete, "completion", arguments, _metrics)


def rows(fit: Fit, outcome: Outcome, split: str) -> list[dict[str, Any]]:
    by_side = {row["side"]: row for row in outcome.rows}
    return [{**fit.labels, **by_side[side], "split": split} for side in fit.category.source.sides]


def pictured(prepared: list[Prepared]) -> set[Prepared]:
    """The categories whose completions the report may draw."""
    chosen = {category for category in prepared if category.name == PICTURED_IN_THE_PAPER}
    for source in {category.source for category in prepared}:
        chosen.update([category for category in prepared if category.source is source][:PICTURED_CATEGORIES])
    return chosen


def examples(fit: Fit, outcome: Outcome) -> list[Example]:
    originals = outcome.arrays["originals"]
    return [
        Example(
            **fit.labels,
            side=side,
            originals=originals,
            completed=outcome.arrays[side],
            hidden=hidden_mask(side, *originals.shape[1:]),
        )
        for side in fit.category.source.sides
    ]


def _metrics(outcome: Outcome) -> Metrics:
    facts = {
        name: outcome.rows[0][name] for name in ("fit_seconds", "iterations", "log_likelihood", "n_edges")
    }
    return {
        "mse": fmean(row["mse"] for row in outcome.rows),
        **{f"mse_{row['side']}": row["mse"] for row in outcome.rows},
        "complete_seconds": sum(row["complete_seconds"] for row in outcome.rows),
        **{name: value for name, value in facts.items() if value is not None},
        "learning_curve": outcome.arrays["learning_curve"].tolist(),
    }

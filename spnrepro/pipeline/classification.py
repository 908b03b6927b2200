"""Table 2: one model for each class scores the pooled test images, and the driver compares the scores."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from spnrepro.errors import InputError, unknown_name
from spnrepro.evaluation.classification import SCORINGS, area_under_curve, class_scores
from spnrepro.pipeline import work
from spnrepro.pipeline.fits import Fit
from spnrepro.pipeline.outcome import Outcome
from spnrepro.pipeline.preparation import Names, Prepared
from spnrepro.pipeline.session import Session
from spnrepro.pipeline.units import Deferred, Unit, digest_of

PROTOCOL = "hinted"  # nothing is hidden, so each image may be scaled by its own mean and deviation

Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class Classifier:
    """One method and one seed, fitted to each class."""

    fits: list[Fit]
    units: list[Unit]


def plan(session: Session, prepared: list[Prepared], available: Names) -> list[Classifier]:
    settings, classifiers = session.settings, []
    for source in settings.sources:
        selected = {category.name: category for category in prepared if category.source is source}
        names = source.classes or list(selected)
        for name in set(names) - set(available[source]):
            raise unknown_name("class", name, available[source])
        if len(names) < 2 or not selected.keys() >= set(names):
            continue
        classes = [selected[name] for name in names]
        for method in filter(lambda method: method.is_density, settings.methods):
            for seed in source.seeds:
                fits = [Fit(category, method, PROTOCOL, seed) for category in classes]
                pooled = {"pooled": _pooled_test_images(classes)}
                units = [fit.scoring(session, work.score_class, "classification", pooled) for fit in fits]
                classifiers.append(Classifier(fits, units))
    if not classifiers:
        if settings.tasks == ["classification"]:
            raise InputError("Classification needs at least two categories of one data set.")
        session.console.print(
            "classification: left out, as its classes or an SPN are not among the selection"
        )
    return classifiers


def score(session: Session, classifier: Classifier, outcomes: Mapping[Unit, Outcome]) -> tuple[Rows, Rows]:
    """The rows of classification.csv, and the scores of single images behind them."""
    if not all(unit in outcomes for unit in classifier.units):
        return [], []
    log_likelihoods = np.stack([outcomes[unit].arrays["log_likelihoods"] for unit in classifier.units])
    truth = np.repeat(np.arange(len(classifier.fits)), [fit.category.n_test for fit in classifier.fits])
    areas: Rows = []
    images: Rows = []
    for index, fit in enumerate(classifier.fits):
        metrics = {}
        for scoring in SCORINGS:
            labels = {"category": fit.category.name, "method": fit.method.name, "seed": fit.seed}
            labels["scoring"] = scoring
            scores, is_positive = class_scores(log_likelihoods, index, scoring), truth == index
            metrics[f"auc_{scoring}"] = area_under_curve(scores, is_positive)
            areas.append({**labels, "auc": metrics[f"auc_{scoring}"]})
            images += [
                {**labels, "score": value, "is_positive": flag}
                for value, flag in zip(scores, is_positive, strict=True)
            ]
        if session.tracker:
            key = digest_of([unit.key for unit in classifier.units])
            name = f"classify / {fit.method.name} / {fit.category.name} / seed {fit.seed}"
            params = {**fit.labels, **fit.params(session.settings.split)}
            session.tracker.log_child(key, "classification", name, params, metrics)
    return areas, images


def _pooled_test_images(classes: list[Prepared]) -> Deferred:
    return Deferred(
        digest_of([category.digest for category in classes]),
        lambda: np.concatenate([category.load().test for category in classes]),
    )

"""One run, stage by stage: download, prepare, architecture, train, evaluate, report."""

import itertools
import time
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd
from omegaconf import OmegaConf
from rich.console import Console

from spnrepro.files import write_text
from spnrepro.pipeline import classification, completion, fits, parent_run, preparation, provenance
from spnrepro.pipeline.preparation import Names, Prepared
from spnrepro.pipeline.session import Session
from spnrepro.pipeline.settings import Settings
from spnrepro.pipeline.tracking import Tracker
from spnrepro.pipeline.units import digest_of
from spnrepro.report import Results, write_report
from spnrepro.report.page import remove_report

OUTPUTS = Path("outputs")


@dataclass(frozen=True)
class Invocation:
    """How a run was asked for."""

    name: str
    command: str
    sweep: str | None = None  # the id of the sweep that it is a job of
    swept: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Finished:
    results: Results
    folder: Path
    files: list[Path]
    failures: list[str]


def run(settings: Settings, invocation: Invocation, console: Console) -> Finished:
    started, clock = datetime.now().astimezone(), time.monotonic()
    with ExitStack() as stack:
        session = stack.enter_context(closing(Session(settings, console)))
        available = preparation.download(settings)
        selected = preparation.select(settings, available)
        if settings.config["backend"] == "auto":
            console.print(f"backend: auto chose {settings.backend}")
        if settings.tracking_uri:
            params = parent_run.parameters(settings) | invocation.swept
            tracker = Tracker(settings, console, invocation.name, params, invocation.sweep)
            tracker.run.tags |= {"kind": "job" if invocation.sweep else "run", "command": invocation.command}
            session.tracker = stack.enter_context(tracker)
        stack.callback(session.close)  # on Ctrl-C, stop the workers before waiting for MLflow

        prepared = preparation.prepare(session, selected) if settings.reaches("prepare") else []
        graphs = preparation.architecture(session, prepared) if settings.reaches("architecture") else []
        folder = settings.output_dir or new_folder()
        results = Results()
        if settings.reaches("train"):
            results = _train_and_evaluate(session, prepared, available, folder)
        results.run = {
            **_record(session, prepared, available),
            "command": invocation.command,
            "started": started.isoformat(timespec="seconds"),
            "seconds": time.monotonic() - clock,
        }
        files = _write(session, results, graphs, folder)
        if session.tracker:
            parent_run.describe(session.tracker, session, results, files, folder)
    failures = [f"{unit.name}: {failure.message}" for unit, failure in session.failures]
    return Finished(results, folder, files, list(dict.fromkeys(failures)))


def new_folder() -> Path:
    """A folder in outputs/ that no other run has, even one that starts in the same second."""
    OUTPUTS.mkdir(exist_ok=True)
    stamp = time.strftime("%Y-%m-%d_%H-%M-%S")
    for attempt in itertools.count(1):
        folder = OUTPUTS / (stamp if attempt == 1 else f"{stamp}_{attempt}")
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder.absolute()


def _train_and_evaluate(
    session: Session, prepared: list[Prepared], available: Names, folder: Path
) -> Results:
    settings = session.settings
    completions = completion.plan(settings, prepared) if "completion" in settings.tasks else []
    classifiers = (
        classification.plan(session, prepared, available) if "classification" in settings.tasks else []
    )
    if settings.stage == "train" or settings.save_models:
        needed = completions + [fit for classifier in classifiers for fit in classifier.fits]
        fits.train(session, needed, folder / "models" if settings.save_models else None)
    if not settings.reaches("evaluate"):
        return Results()
    results = _evaluate(session, completions, classifiers, completion.pictured(prepared))
    if "claims" in settings.tasks:
        from spnrepro.pipeline.claims import run_claims

        results.claims = run_claims(session, prepared)
    return results


def _evaluate(
    session: Session,
    completions: list[fits.Fit],
    classifiers: list[classification.Classifier],
    pictured: set[Prepared],
) -> Results:
    completing = {completion.unit(session, fit): fit for fit in completions}
    fit_of = dict(completing)
    for classifier in classifiers:
        fit_of.update(zip(classifier.units, classifier.fits, strict=True))
    # Method by method; within one, the longest first, so that no core waits for a straggler.
    methods = session.settings.methods
    units = sorted(
        fit_of, key=lambda unit: (methods.index(fit_of[unit].method), -fit_of[unit].category.n_train)
    )

    outcomes = {}
    for unit, outcome in session.stream(units, "evaluate"):
        fit = fit_of[unit]
        if unit in completing and (
            fit.category not in pictured or fit.seed != min(fit.category.source.seeds)
        ):
            outcome = type(outcome)(outcome.rows)
        outcomes[unit] = outcome

    rows, examples, areas, scores = [], [], [], []
    for unit, fit in completing.items():
        if unit in outcomes:
            rows += completion.rows(fit, outcomes[unit], session.settings.split)
            examples += completion.examples(fit, outcomes[unit]) if outcomes[unit].arrays else []
    for classifier in classifiers:
        its_areas, its_scores = classification.score(session, classifier, outcomes)
        areas += its_areas
        scores += its_scores
    return Results(pd.DataFrame(rows), pd.DataFrame(areas), pd.DataFrame(scores), examples)


def _record(session: Session, prepared: list[Prepared], available: Names) -> dict[str, Any]:
    digests: dict[str, dict[str, str]] = {}
    for category in prepared:
        digests.setdefault(category.dataset, {})[category.name] = category.digest
    return {
        "config": provenance.shareable(session.settings.config),
        "versions": provenance.versions(),
        "machine": provenance.machine(),
        "backend": session.settings.backend,
        "n_jobs": session.settings.n_jobs,
        "data_hashes": {dataset: digest_of(categories) for dataset, categories in digests.items()},
        "categories_in_dataset": {source.name: len(names) for source, names in available.items()},
        "computed_units": session.n_computed,
        "cached_units": session.n_cached,
        "failures": [{**unit.labels, "error": failure.message} for unit, failure in session.failures],
    }


def _write(session: Session, results: Results, graphs: list[dict[str, Any]], folder: Path) -> list[Path]:
    tracebacks = [
        f"{unit.name}: {failure.message}\n{failure.traceback}" for unit, failure in session.failures
    ]
    texts = {
        "config.yaml": OmegaConf.to_yaml(results.run["config"]),
        "architecture.csv": pd.DataFrame(graphs).to_csv(index=False, lineterminator="\n") if graphs else "",
        "failures.log": "\n".join(tracebacks),
    }
    files = []
    for name, text in texts.items():
        if text:
            write_text(folder / name, text)
            files.append(folder / name)
        else:
            (folder / name).unlink(missing_ok=True)  # an earlier run's
    if session.settings.reaches("evaluate"):
        files += results.write(folder)
    if session.settings.stage == "evaluate":
        remove_report(folder)
    if session.settings.reaches("report"):
        files += write_report(folder)
    return files

"""What the MLflow run of a whole invocation shows."""

from pathlib import Path
from typing import Any

from spnrepro.pipeline.provenance import flatten, shareable
from spnrepro.pipeline.session import Session
from spnrepro.pipeline.settings import Settings
from spnrepro.pipeline.tracking import Tracker
from spnrepro.report import Results


def parameters(settings: Settings) -> dict[str, Any]:
    groups = {group: ", ".join(settings.config[group]) or "none" for group in ("dataset", "method")}
    return {**flatten(shareable(settings.config)), **groups, "backend": settings.backend}


def describe(tracker: Tracker, session: Session, results: Results, files: list[Path], folder: Path) -> None:
    run = tracker.run
    run.metrics |= _summary_metrics(results)
    run.metrics |= {"units_computed": session.n_computed, "units_cached": session.n_cached}
    run.tags |= flatten({"version": results.run["versions"], "data_hash": results.run["data_hashes"]})
    run.tags["output_dir"] = str(folder)
    run.tags["mlflow.note.content"] = (
        "The tables and the report are under Artifacts. Each result is logged once, as a child of the run "
        "that first met it, so results that came from the cache may be under an earlier run."
    )
    for file in files:
        run.artifacts[str(file)] = (
            None if file.parent == folder else file.parent.relative_to(folder).as_posix()
        )
    if session.failures:
        run.status = "FAILED"
        run.tags["error"] = "\n".join(f"{unit.name}: {failure.message}" for unit, failure in session.failures)


def _summary_metrics(results: Results) -> dict[str, float]:
    """Means over categories and seeds. A plain `mse` or `auc_posterior` needs a run of one method."""
    errors, areas = results.completion, results.classification
    metrics = {}
    for labels, rows in errors.groupby(["dataset", "method", "protocol", "side"]):
        metrics["/".join(["mse", *map(str, labels)])] = float(rows["mse"].mean())
    for labels, rows in areas.groupby(["category", "method", "scoring"]):
        metrics["/".join(["auc", *map(str, labels)])] = float(rows["auc"].mean())
    if errors["method"].nunique() == 1:
        metrics["mse"] = float(errors["mse"].mean())
        metrics |= {f"mse_{side}": float(rows["mse"].mean()) for side, rows in errors.groupby("side")}
    if areas["method"].nunique() == 1:
        metrics |= {f"auc_{scoring}": float(rows["auc"].mean()) for scoring, rows in areas.groupby("scoring")}
    return metrics

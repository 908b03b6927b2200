"""A run for the invocation, with a child for each of the tasks' details."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from filelock import FileLock, Timeout

from spnrepro.pipeline.config.values import flatten
from spnrepro.pipeline.context import Context
from spnrepro.pipeline.execution.devices import LARGE_FIT
from spnrepro.pipeline.logbook.models import models
from spnrepro.pipeline.logbook.results import datasets, log_results
from spnrepro.pipeline.task import Detail, Task
from spnrepro.pipeline.tracking.record import LONGEST_TEXT, Record
from spnrepro.pipeline.tracking.tracker import Tracker
from spnrepro.report import markdown


@contextmanager
def logged(context: Context, tasks: list[Task]) -> Iterator[None]:
    settings, invocation = context.settings, context.invocation
    if settings.backend == "auto":
        context.console.print(f"backend: auto tries a GPU for fits of {LARGE_FIT:,} training pixels or more")
    elif settings.config["backend"] == "auto":
        context.console.print(f"backend: auto chose {settings.backend}")
    if settings.store is None:
        yield
        return

    groups = {group: ", ".join(settings.config[group]) or "none" for group in ("dataset", "method")}
    params = flatten(settings.shareable) | groups | {"backend": settings.backend} | invocation.swept
    tags = {"kind": "job" if invocation.sweep else "run", "command": invocation.command}
    tracker = Tracker(settings.store, context.console, invocation.name, params, tags, invocation.sweep)
    context.tracker = tracker
    # On Ctrl-C, the workers stop before MLflow is waited for.
    with _alone_in_folder(context), tracker, closing(context.session):
        yield
        for task in tasks:
            if settings.reaches("evaluate"):
                _log_cached_units(tracker, context, task)
            log_details(tracker, task, task.details())
        log_results(tracker, context, tasks)
        _describe(tracker.run, context, tasks)


@contextmanager
def _alone_in_folder(context: Context) -> Iterator[None]:
    """Runs with one output_dir take turns, or MLflow would get one run's files under another's name."""
    path = context.invocation.folder / ".lock"
    lock = FileLock(path)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        context.console.print(f"Waiting for another run that writes to {path.parent}.")
        lock.acquire()
    except NotImplementedError:  # a file system without locks
        pass
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        lock.release()


def log_details(tracker: Tracker, task: Task, details: list[Detail]) -> None:
    for detail in details:
        tracker.log_child(detail.key, detail.kind, detail.name, detail.labels, task.metrics(detail))


def _log_cached_units(tracker: Tracker, context: Context, task: Task) -> None:
    """The store usually has them. Asking it can take a while, so that is left until the work is done."""
    for unit in task.units:
        params = {**unit.labels, **unit.params}
        if unit in context.session.from_cache and not tracker.has_child(unit.key, params):
            log_details(tracker, task, task.details_of(unit))


def _means(task: Task) -> dict[str, float]:
    """Named after what each one covers. The plain names need one method: a mean over several says nothing."""
    if not task.results():
        return {}
    groups = task.rows.groupby(list(task.means_by or task.labels + task.cases), sort=False)
    means = {
        "/".join([measure, *map(str, labels)]): float(rows[measure].mean())
        for labels, rows in groups
        for measure in task.measures
    }
    return means | (task.figures(task.rows) if task.rows["method"].nunique() == 1 else {})


def _describe(run: Record, context: Context, tasks: list[Task]) -> None:
    session, folder, facts = context.session, context.invocation.folder, context.results.run
    for task in tasks:
        run.metrics |= _means(task)
        run.tags |= task.tags()
    run.metrics |= {"units_computed": session.n_computed, "units_cached": session.n_cached}
    run.tags |= flatten({"version": facts["versions"], "data_hash": facts["data_hashes"]})
    run.tags["output_dir"] = str(folder)
    run.datasets = datasets(context, context.prepared)
    fits = [fit for task in tasks for fit in task.fits]
    run.models = models(context, fits)
    saved = {fit.method.name for fit in fits if context.settings.save_models and fit.has_model_file}
    others = saved - {model["params"]["method"] for model in run.models}
    if others and context.settings.reaches("train"):
        context.console.print(
            f"MLflow gets no model of {', '.join(sorted(others))}: it loads only spnrepro's own models of "
            f"images. Their files are in {folder / 'models'}."
        )
    tables = context.contents.summary
    run.description = markdown.tables(tables, "All that the run wrote is under Artifacts.", LONGEST_TEXT)
    for file in context.files:
        run.artifacts[str(file)] = (
            None if file.parent == folder else file.parent.relative_to(folder).as_posix()
        )
    run.fail(session.failure_lines)

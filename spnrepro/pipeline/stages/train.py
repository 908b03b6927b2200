"""Stage 4. Takes the fits that the tasks need. Leaves in the cache those that have a model file.

Models are large, so they are kept only on request. Otherwise `evaluate` fits, scores and drops each one,
except that a model which several tasks score is fitted here, once.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from spnrepro.files import atomic_write
from spnrepro.pipeline.context import Context
from spnrepro.pipeline.fit import Fit, model_paths
from spnrepro.pipeline.task import Task


def train(context: Context, tasks: list[Task]) -> None:
    settings = context.settings
    if settings.stage != "train" and not settings.save_models:
        return
    fits = dict.fromkeys(fit for task in tasks for fit in task.fits)
    units = {fit.training: fit for fit in fits if fit.has_model_file}
    if not units:
        context.console.print("train: none of these methods has a model file; they are fitted when evaluated")
    paths = model_paths(list(units.values()))
    for unit, outcome in context.session.stream(list(units), "train"):
        if settings.save_models:
            with atomic_write(context.invocation.folder / paths[units[unit]]) as stream:
                stream.write(outcome.arrays["model"].tobytes())


@contextmanager
def shared_models(context: Context, tasks: list[Task]) -> Iterator[None]:
    """A model that several tasks are about to score is fitted once, and is cached only until they have."""
    session, path = context.session, context.session.cache.path
    scored = [(unit, fit) for task in tasks for unit, fit in task.units.items() if isinstance(fit, Fit)]
    uses = Counter(fit for unit, fit in scored if not path(unit.key).exists())
    units = [fit.training for fit, n_uses in uses.items() if n_uses > 1 and fit.has_model_file]
    units = [unit for unit in units if not path(unit.key).exists()]
    n_failures = len(session.failures)
    try:
        for _ in session.stream(sorted(units, key=lambda unit: -unit.size), "train"):
            pass
        del session.failures[n_failures:]  # the tasks then fit for themselves, and report what goes wrong
        yield
    finally:
        for unit in units:
            path(unit.key).unlink(missing_ok=True)

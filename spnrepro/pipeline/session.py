"""The driver: it takes units from the cache or has them computed, and alone writes the cache and MLflow."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence

from rich.console import Console

from spnrepro.errors import InputError
from spnrepro.pipeline.cache import Cache
from spnrepro.pipeline.executors import Executor, LocalExecutor
from spnrepro.pipeline.outcome import Outcome
from spnrepro.pipeline.progress import progress, warn
from spnrepro.pipeline.settings import Settings
from spnrepro.pipeline.tracking import Tracker
from spnrepro.pipeline.units import Failure, Unit


class Session:
    def __init__(self, settings: Settings, console: Console) -> None:
        self.settings = settings
        self.console = console
        self.cache = Cache(settings.cache_dir)
        self.tracker: Tracker | None = None
        self.failures: list[tuple[Unit, Failure]] = []
        self.notes: list[str] = []
        self.n_computed = self.n_cached = 0
        self._local = LocalExecutor(settings.n_jobs)
        self._executor: Executor = self._local if settings.executor["name"] == "local" else _dask(settings)

    def close(self) -> None:
        self._local.close()
        self._executor.close()

    def run(self, units: Sequence[Unit], title: str) -> list[Outcome | None]:
        """Each unit's outcome, in order. A unit that failed has None, and is added to `failures`."""
        outcomes = dict(self.stream(units, title))
        return [outcomes.get(unit) for unit in units]

    def stream(
        self, units: Sequence[Unit], title: str, *, local: bool = False
    ) -> Iterator[tuple[Unit, Outcome]]:
        """The units that succeed, as they end. `local` keeps them on this machine, whatever the executor."""
        started = time.monotonic()
        missing: dict[str, list[Unit]] = defaultdict(list)  # units with the same key are computed once
        for unit in units:
            if (outcome := self.cache.read(unit.key)) is None:
                missing[unit.key].append(unit)
            else:
                yield self._accept(unit, outcome)
        n_cached = len(units) - sum(map(len, missing.values()))

        n_computed = 0
        with progress(self.console, title, len(missing)) as advance:
            for on_gpu in (False, True):
                batch = [first for first, *_ in missing.values() if first.uses_device == on_gpu]
                if not batch:
                    continue
                for first, result in (self._local if local else self._executor).run(batch, on_gpu):
                    advance(first.name)
                    if isinstance(result, Failure):
                        self.failures += [(unit, result) for unit in missing[first.key]]
                        continue
                    self.cache.write(first.key, result)
                    n_computed += len(missing[first.key])
                    yield from (self._accept(unit, result) for unit in missing[first.key])

        self.n_computed += n_computed
        self.n_cached += n_cached
        if units:
            n_failed = len(units) - n_computed - n_cached
            counts = f"{n_computed} computed, {n_cached} cached" + (
                f", {n_failed} failed" if n_failed else ""
            )
            self.console.print(f"{title}: {counts} ({time.monotonic() - started:.1f} s)")

    def stored(self, key: str) -> Outcome:
        """An outcome that this session has seen before."""
        if (outcome := self.cache.read(key)) is None:
            raise InputError(f"{self.cache.path(key)} went missing during the run. Repeat the command.")
        return outcome

    def _accept(self, unit: Unit, outcome: Outcome) -> tuple[Unit, Outcome]:
        for note in outcome.notes:
            if note not in self.notes:
                self.notes.append(note)
                warn(f"{unit.name}: {note}")
        if self.tracker and unit.metrics:
            params = {**unit.labels, **unit.params}
            self.tracker.log_child(unit.key, unit.kind, unit.name, params, unit.metrics(outcome))
        return unit, outcome


def _dask(settings: Settings) -> Executor:
    try:
        from spnrepro.pipeline.cluster import DaskExecutor
    except ImportError as error:
        raise InputError("executor=dask needs Dask: pip install 'dask[distributed]'") from error
    return DaskExecutor(settings.n_jobs, settings.executor["address"], settings.executor["timeout"])

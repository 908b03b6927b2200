"""The driver: it takes units from the cache or has them computed, and alone writes the cache."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rich.console import Console

from spnrepro.errors import InputError
from spnrepro.pipeline.execution.cache import Cache
from spnrepro.pipeline.execution.devices import Devices
from spnrepro.pipeline.execution.executors import Executor, LocalExecutor
from spnrepro.pipeline.execution.outcome import Outcome
from spnrepro.pipeline.execution.progress import progress, warn
from spnrepro.pipeline.execution.units import Failure, Unit


class Session:
    def __init__(
        self, cache_dir: Path, cores: int, devices: Devices, executor: dict[str, Any], console: Console
    ) -> None:
        if not executor.get("address"):  # a cluster's GPUs cannot be seen from here
            devices.require_if_asked_for()
        self.devices = devices
        self.console = console
        self.cache = Cache(cache_dir)
        self.failures: list[tuple[Unit, Failure]] = []
        self.notes: list[str] = []
        self.n_computed = self.n_cached = 0
        self.from_cache: set[Unit] = set()
        self.on_gpu: list[str] = []  # the names of the units whose outcomes a GPU computed
        self._uncached: dict[str, Outcome] = {}  # those of local units, which `stored` may be asked for
        self._local = LocalExecutor(cores, devices)
        self._executor: Executor = (
            self._local if executor["name"] == "local" else _dask(cores, devices, executor)
        )

    def close(self) -> None:
        self._local.close()
        self._executor.close()
        self.devices.close()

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
                self.from_cache.add(unit)
                yield self._accept(unit, outcome)
        n_cached = len(units) - sum(map(len, missing.values()))

        n_computed = 0
        with progress(self.console, title, len(units) - n_cached) as advance:
            batch = [first for first, *_ in missing.values()]
            for first, result in (self._local if local else self._executor).run(batch) if batch else ():
                alike = missing[first.key]
                advance(first.name, len(alike))
                if isinstance(result, Failure):
                    self.failures += [(unit, result) for unit in alike]
                    continue
                if result.is_cacheable:
                    self.cache.write(first.key, result)
                elif local:
                    self._uncached[first.key] = result
                else:
                    for unit in alike:
                        unit.disown_key()
                n_computed += len(alike)
                yield from (self._accept(unit, result) for unit in alike)

        self.n_computed += n_computed
        self.n_cached += n_cached
        if units:
            n_failed = len(units) - n_computed - n_cached
            counts = f"{n_computed} computed, {n_cached} cached" + (
                f", {n_failed} failed" if n_failed else ""
            )
            self.console.print(f"{title}: {counts} ({time.monotonic() - started:.1f} s)")

    @property
    def named_failures(self) -> list[Failure]:
        return list(dict.fromkeys(failure.within(unit.name) for unit, failure in self.failures))

    @property
    def failure_lines(self) -> list[str]:
        return list(dict.fromkeys(map(str, self.named_failures)))

    def refuse_failures(self) -> None:
        """Before any fit, a unit can only fail on bad input."""
        if self.failures:
            raise InputError("\n".join(dict.fromkeys(failure.message for _, failure in self.failures)))

    def stored(self, key: str) -> Outcome:
        """An outcome that this session has seen before."""
        if (outcome := self._uncached.get(key) or self.cache.read(key)) is None:
            raise InputError(f"{self.cache.path(key)} went missing during the run. Repeat the command.")
        return outcome

    def _accept(self, unit: Unit, outcome: Outcome) -> tuple[Unit, Outcome]:
        for note in outcome.notes:
            if note not in self.notes:
                self.notes.append(note)
                warn(f"{unit.name}: {note}")
        if unit.uses_device:
            self.on_gpu.append(f"{unit.kind}: {unit.name}")
        return unit, outcome


def _dask(cores: int, devices: Devices, config: dict[str, Any]) -> Executor:
    try:
        from spnrepro.pipeline.execution.cluster import DaskExecutor
    except ImportError as error:
        raise InputError("executor=dask needs Dask: pip install 'dask[distributed]'") from error
    return DaskExecutor(cores, devices, config["address"], config["timeout"])

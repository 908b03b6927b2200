"""The fits that a run needs, and the train stage, which keeps those that have a model file."""

import dataclasses
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from spnrepro.files import atomic_write
from spnrepro.pipeline import work
from spnrepro.pipeline.methods import Method
from spnrepro.pipeline.outcome import Outcome
from spnrepro.pipeline.preparation import Prepared
from spnrepro.pipeline.provenance import flatten
from spnrepro.pipeline.session import Session
from spnrepro.pipeline.units import Deferred, Metrics, Unit, digest_of


@dataclass(frozen=True)
class Fit:
    """One method, fitted to one category under one protocol with one seed."""

    category: Prepared
    method: Method
    protocol: str
    seed: int

    @property
    def labels(self) -> dict[str, Any]:
        where = {"dataset": self.category.dataset, "category": self.category.name}
        return {"method": self.method.name, "protocol": self.protocol, **where, "seed": self.seed}

    def params(self, split: str) -> dict[str, Any]:
        """What MLflow shows beside the labels, under the names that the command line uses."""
        own = {key: value for key, value in self.method.config.items() if key != "_target_"}
        return {"split": split, **flatten(own, f"method.{self.method.name}.")}

    @cached_property
    def training(self) -> Unit:
        return self._unit(work.train, "train", {"resize": self.category.source.dataset.resize})

    def scoring(
        self,
        session: Session,
        function: Callable[..., Outcome],
        kind: str,
        arguments: dict[str, Any],
        metrics: Callable[[Outcome], Metrics] | None = None,
    ) -> Unit:
        """A unit that scores this fit. If the train stage has left the model in the cache, it is reused."""
        unit = self._unit(function, kind, arguments)
        unit = dataclasses.replace(unit, metrics=metrics, params=self.params(session.settings.split))
        if not self.method.has_model_file:
            return unit
        trained = Deferred(self.training.key, partial(session.cache.read, self.training.key))
        return dataclasses.replace(unit, arguments={**unit.arguments, "trained": trained})  # the key stays

    def _unit(self, function: Callable[..., Outcome], kind: str, arguments: dict[str, Any]) -> Unit:
        fit = {
            "category": self.category.deferred,
            "estimator": self.method.estimator(self.seed),
            "protocol": self.protocol,
            "image_size": self.method.image_size,
        }
        return Unit.of(
            function, fit | arguments, labels=self.labels, kind=kind, uses_device=self.method.uses_device
        )


def train(session: Session, fits: list[Fit], models_dir: Path | None) -> None:
    """Fit and cache the models that have a file format, and copy them to `models_dir` if there is one."""
    units = {fit.training: fit for fit in dict.fromkeys(fits) if fit.method.has_model_file}
    if not units:
        session.console.print("train: none of these methods has a model file; they are fitted when evaluated")
    for unit, outcome in session.stream(list(units), "train"):
        if models_dir:
            with atomic_write(models_dir / _model_path(units[unit])) as stream:
                stream.write(outcome.arrays["model"].tobytes())


def _model_path(fit: Fit) -> Path:
    names = fit.category.dataset, fit.category.name, f"{fit.method.name}-{fit.protocol}-seed{fit.seed}.npz"
    return Path(*map(_file_name, names))


def _file_name(name: str) -> str:
    safe = re.sub(r'[<>:"/\\|?*\x00-\x1f]|^\.', "_", name)
    return name if safe == name else f"{digest_of(name)[:6]}-{safe}"

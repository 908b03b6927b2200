"""What an estimator asks of its `learner` and its `refiner`."""

from typing import Protocol

from ..backends.interface import Backend
from ..backends.layout import Architecture, Circuit, Floats
from ..errors import InputError
from .hard_em import Learned


class Learner(Protocol):
    def fit(self, architecture: Architecture, rows: Floats, backend: Backend, seed: int) -> Learned: ...


class Refiner(Protocol):
    def refine(self, circuit: Circuit, rows: Floats, backend: Backend, seed: int) -> Learned: ...


def check_learner_and_refiner(learner: object, refiner: object) -> None:
    for name, part, method in (("learner", learner, "fit"), ("refiner", refiner, "refine")):
        if isinstance(part, type):
            raise InputError(f"{name} must be an object, not a class. Pass {part.__name__}().")
        if part is not None and not callable(getattr(part, method, None)):
            raise InputError(f"{name} must be None or an object with a {method} method, not {part!r}.")
        if hasattr(part, "check_parameters"):
            part.check_parameters()

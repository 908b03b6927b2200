"""Fitting the members, one after another: the structure, a start, and passes of EM with early stopping."""

import hashlib
import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ..progress import Reporter
from .bins import N_GREY_BINS, Bins
from .checkpoint import Progress, discard
from .continuous import GaussianEM, fallbacks, plans, without_outliers
from .learning import first_counts, step_size
from .member import Member, Rows
from .passes import Parameters
from .queries import Density
from .tree import chow_liu_tree

MAX_PARAMETERS = 200_000_000  # a checkpoint holds them twice, and has a model file's limit
MOST_HELD_OUT = 5_000
VALUES_FOR_THE_TREE = 8_000_000
ROWS_FOR_CLUSTERS = 10_000  # which are only where EM starts
PATIENCE = 10  # epochs; while the steps are long, the held-out score is noisy


class Settings(NamedTuple):
    """Everything that changes a fit, apart from its rows and its seed. `LatentTreeSPN` explains them."""

    shape: tuple[int, ...]
    n_members: int
    n_states: int | None
    batch_size: int
    max_iter: int | None
    pseudo_count: float
    validation_fraction: float


class Plan(NamedTuple):
    """What sets one member apart from the others."""

    number: int
    n_states: int
    n_components: int


@dataclass
class Fit:
    """After `run`, it has the members' learning curves, one after another."""

    settings: Settings
    rows: Rows
    valid: Rows | None
    n_values: np.ndarray  # of each discrete column
    learner: Callable[..., Any]  # makes a `MiniBatchEM`, or its like
    checkpoint_dir: str | os.PathLike[str] | None
    reporter: Reporter
    curve: list[float] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)

    def run(self, seed: int, is_seed_chosen: bool) -> tuple[list[Member], np.ndarray]:
        """The members and their weights. Unless the seed was chosen, any earlier start is resumed."""
        self.rows = without_outliers(self.rows)
        self.valid = self.valid and without_outliers(self.valid)
        members, finished, digest = [], [], self._digest(seed if is_seed_chosen else None)
        for plan in self._plans():
            own_seed = (
                int(np.random.default_rng([seed, plan.number]).integers(2**32)) if plan.number else seed
            )
            progress = Progress.resumed(self.checkpoint_dir, f"{digest}-{plan.number}", own_seed)
            members.append(self._member(plan, progress, own_seed))
            self.curve += progress.curve
            self.seconds += [sum(self.seconds[-1:]) + seconds for seconds in progress.seconds]
            finished.append(progress.path)
        for path in filter(None, finished):
            path.unlink(missing_ok=True)
        weights = np.full(len(members), len(self.rows.levels) / len(members))
        if self.rows.numbers.shape[1]:
            members += fallbacks(self.rows, members[0].density, self.settings.pseudo_count)
            weights = np.append(weights, [0.5, 0.5])  # together, as much as one row
        return members, weights / weights.sum()

    def _plans(self) -> list[Plan]:
        (n_rows, n_nodes), n_continuous = self.rows.levels.shape, self.rows.numbers.shape[1]
        n_states = int(self.settings.n_states or np.clip(8 * round(math.sqrt(n_rows) / 20), 8, 96))
        sizes = [(n_states, 0)] * self.settings.n_members
        if n_continuous:
            sizes = plans(self.rows, self.settings.n_members, n_states, bool(self.settings.n_states))
        n_bins = N_GREY_BINS if len(self.settings.shape) == 2 else int(self.n_values.max(initial=2))
        size = sum(n_nodes * states * (states + n_bins) + k * n_continuous**2 for states, k in sizes)
        if size > MAX_PARAMETERS:
            raise InputError(
                f"That makes {size:,} parameters, and the limit is {MAX_PARAMETERS:,}. "
                "Lower n_states or n_members."
            )
        return [Plan(number, *each) for number, each in enumerate(sizes)]

    def _member(self, plan: Plan, progress: Progress, seed: int) -> Member:
        started = time.perf_counter() - sum(progress.seconds[-1:])
        rows, settings, rng = self.rows, self.settings, np.random.default_rng(progress.seed)
        is_image, (n_rows, n_nodes) = len(settings.shape) == 2, rows.levels.shape
        n_held_out = 0 if self.valid else min(int(settings.validation_fraction * n_rows), MOST_HELD_OUT)
        held_out, training = np.split(rng.permutation(n_rows), [n_held_out])
        scored = self.valid or rows.take(held_out if n_held_out else training[:MOST_HELD_OUT])

        n_some = VALUES_FOR_THE_TREE // (n_nodes + rows.numbers.shape[1])
        some = rows.take(training[: min(n_some, ROWS_FOR_CLUSTERS) if plan.n_components else n_some])
        bins = Bins.of_images(some.levels) if is_image else Bins.of_sizes(self.n_values, n_nodes)
        counts = first_counts(n_nodes, bins.n_bins, plan.n_states, is_image, len(training), rng)
        batch_size, gaussian = min(settings.batch_size, len(training)), None
        if plan.n_components:
            may_bend = (settings.n_members - plan.number) % 2 == 1
            gaussian = GaussianEM(rows, some, plan.n_states, plan.n_components, may_bend, len(training), rng)
            tree = gaussian.start_tree(some, counts, rng)
            batch_size = min(batch_size, gaussian.largest_batch)
        else:
            # Later members learn their trees from a third of the rows: trees that differ mix better.
            tree = chow_liu_tree(some.levels[:: 3 if plan.number else 1])
        del some  # it can be as large as the table, and EM is about to need the room
        if progress.curve and gaussian:
            gaussian.moments = progress.kept("counts", like=gaussian.moments)
        em = self.learner(
            tree,
            bins,
            progress.kept("counts", like=counts) if progress.curve else counts,
            batch_size=batch_size,
            pseudo_count=settings.pseudo_count,
            smooth=is_image,
        )

        def score() -> float:
            return gaussian.score(em, scored) if gaussian else em.score(scored.levels)

        # Rounding on another machine can tip a tie in the tree, and the counts then belong to other nodes.
        if progress.path and progress.curve and not np.isclose(score(), progress.curve[-1], 1e-4):
            discard(progress.path, "does not give the score that it records")
            progress.restart(seed)
            return self._member(plan, progress, seed)

        n_batches = math.ceil(len(training) / batch_size)
        n_epochs = int(settings.max_iter or np.clip(round(600 / n_batches), 4, 60))
        for epoch in range(len(progress.curve), n_epochs):
            if epoch and epoch - 1 - np.argmax(progress.curve) >= PATIENCE:
                break
            shuffled = np.random.default_rng([progress.seed, epoch + 1]).permutation(training)
            for number, batch in enumerate(np.array_split(shuffled, n_batches)):
                size = step_size((epoch + number / n_batches) / n_epochs)
                if gaussian:
                    gaussian.step(em, rows.take(batch), size, len(training))
                else:
                    em.step(rows.levels[batch], size, len(training))
            progress.curve.append(score())
            progress.seconds.append(time.perf_counter() - started)
            learned = [gaussian.moments] if gaussian else []
            if progress.curve[-1] == max(progress.curve):
                progress.keep("best", Parameters(*(part.copy() for part in em.parameters)), *learned)
            if progress.path and (epoch + 1 < n_epochs or plan.number + 1 < settings.n_members):
                progress.keep("counts", em.counts, *learned)
                progress.write(progress.path)
            self.reporter.say(self._line(plan, progress, n_epochs))

        density = Density(tree, bins, progress.kept("best", like=counts))
        return Member(density, gaussian.node(progress.kept("best", gaussian.moments)) if gaussian else None)

    def _line(self, plan: Plan, progress: Progress, n_epochs: int) -> str:
        n_members, shape = self.settings.n_members, self.settings.shape
        member = f" of member {plan.number + 1} of {n_members}" if n_members > 1 else ""
        bits = -progress.curve[-1] / math.prod(shape) / math.log(2)
        score = (
            f"{bits:.4f} bits per dimension" if len(shape) == 2 else f"{progress.curve[-1]:.3f} nats a row"
        )
        return f"Epoch {len(progress.curve)} of {n_epochs}{member}, {progress.seconds[-1]:.0f} s: {score}"

    def _digest(self, seed: int | None) -> str:
        arrays = [*self.rows, *(self.valid or ())]
        sha = hashlib.sha256(
            repr((self.settings, self.n_values.tolist(), seed, [array.shape for array in arrays])).encode()
        )
        for array in arrays if self.checkpoint_dir else ():
            sha.update(np.ascontiguousarray(array).reshape(-1).data)
        return sha.hexdigest()

"""What every stage of training shares: batches, momentum, and a loop that watches for divergence."""

from collections.abc import Callable, Sequence

import numpy as np

from baselines.arrays import Array, ArrayModule

UPDATES_PER_ITERATION = 20
MONITORED_IMAGES = 64
# Relative errors that count as divergence. An early swing may still settle; a bad end is a bad model.
LIMIT_ON_THE_WAY, LIMIT_AT_THE_END = 20.0, 2.0
NORM_LIMIT = 1e5  # binary units saturate, so their error stays small however far the weights run


class DivergenceError(ValueError):
    """Training blew up. The message names the stage, and the setting to lower."""


class Batches:
    """Random batches of the rows of an array, and the source of all other randomness in training."""

    def __init__(self, xp: ArrayModule, size: int, random_state: int | None) -> None:
        self.xp = xp
        self.size = size
        self.host_rng = np.random.default_rng(random_state)
        self.rng = xp.random.default_rng(int(self.host_rng.integers(2**32)))

    def draw(self, rows: Array, size: int | None = None) -> Array:
        """Rows repeat only if there are too few for a batch, and then as evenly as they can."""
        order, size = self.host_rng.permutation(len(rows)), size or self.size
        chosen = order[:size] if size <= len(rows) else order.take(np.arange(size), mode="wrap")
        return rows.take(self.xp.asarray(chosen), axis=0)


class Momentum:
    """Moves weights and biases in place, with momentum. The weights also decay."""

    def __init__(self, xp: ArrayModule, weights: Sequence[Array], biases: Sequence[Array]) -> None:
        self.weights = weights
        self.parameters = [*weights, *biases]
        self.velocities = [xp.zeros_like(parameter) for parameter in self.parameters]

    def step(self, pushes: Sequence[Array], momentum: float, decay: float = 0.0) -> None:
        """`pushes` are gradients times the learning rate, weights first. `decay` includes that rate too."""
        if decay:
            for weights in self.weights:
                # As strong as decay that goes through the velocity, in one pass over the weights, not three.
                weights *= 1 - decay / (1 - momentum)
        for parameter, velocity, push in zip(self.parameters, self.velocities, pushes, strict=True):
            velocity *= momentum
            velocity += push
            parameter += velocity


def relative_error(predicted: Array, target: Array) -> float:
    """The squared error as a share of that of predicting zero."""
    # The floor, one unit's variance a row, keeps the share defined when all images are the same.
    return float(((predicted - target) ** 2).sum()) / max(float((target**2).sum()), len(target))


def run_updates(
    update: Callable[[float], None],
    error: Callable[[], float],
    weights: Sequence[Array],
    n_updates: int,
    stage: str,
    rate_name: str,
) -> list[float]:
    """Call `update(share of the updates done)` `n_updates` times. Return `error()` after each iteration."""
    curve = []
    with np.errstate(over="ignore", invalid="ignore"):  # reported below, with the remedy
        for done in range(1, n_updates + 1):
            update((done - 1) / n_updates)
            if done % UPDATES_PER_ITERATION and done < n_updates:
                continue
            curve.append(error())
            norm = sum(float(array.ravel() @ array.ravel()) for array in weights) ** 0.5
            limit = LIMIT_AT_THE_END if done == n_updates else LIMIT_ON_THE_WAY
            if not (curve[-1] < limit and norm < NORM_LIMIT):  # so that NaN fails too
                raise DivergenceError(
                    f"{stage} diverged: after {done} updates its relative error is {curve[-1]:.3g} (1 means "
                    f"that nothing was learned) and its weights have norm {norm:.3g}. Lower {rate_name}."
                )
    return curve

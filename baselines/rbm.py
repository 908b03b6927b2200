"""The restricted Boltzmann machine, from which both the DBM and the DBN are stacked."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from baselines.arrays import Array, ArrayModule, times_transpose
from baselines.training import MONITORED_IMAGES, Batches, Momentum, relative_error, run_updates
from baselines.units import Units

INITIAL_WEIGHT_NORM = 1.5  # of one unit's weights, at most
EARLY_MOMENTUM, MOMENTUM = 0.5, 0.9
EARLY_SHARE = 0.1  # of the updates


@dataclass
class RBM:
    """Two layers, each unit joined to all units of the other layer and to none of its own."""

    visible_units: Units
    hidden_units: Units
    weights: Array  # (n_visible, n_hidden)
    visible_bias: Array
    hidden_bias: Array

    @classmethod
    def untrained(
        cls, units: Sequence[Units], n_visible: int, n_hidden: int, batches: Batches, n_pixels: int = 0
    ) -> Self:
        """If the visible units are components of `n_pixels` pixels, start as an RBM on those pixels would."""
        weights = batches.rng.standard_normal((n_visible, n_hidden), dtype=np.float32)
        weights *= INITIAL_WEIGHT_NORM / max(n_visible, n_hidden, n_pixels) ** 0.5
        biases = (batches.xp.zeros(size, dtype=np.float32) for size in (n_visible, n_hidden))
        return cls(units[0], units[1], weights, *biases)

    def hidden_mean(self, visible: Array) -> Array:
        return self.hidden_units.mean(visible @ self.weights + self.hidden_bias)

    def visible_mean(self, hidden: Array) -> Array:
        return self.visible_units.mean(times_transpose(hidden, self.weights) + self.visible_bias)

    def train(
        self,
        data: Array,
        batches: Batches,
        *,
        n_updates: int,
        rate: float,
        weight_decay: float,
        stage: str,
        rate_name: str,
    ) -> None:
        """Contrastive divergence (CD-1): one reconstruction of the data stands in for the model's samples."""
        optimizer = Momentum(batches.xp, [self.weights], [self.visible_bias, self.hidden_bias])
        monitored = batches.draw(data, MONITORED_IMAGES)

        def update(progress: float) -> None:
            visible = batches.draw(data)
            hidden = self.hidden_mean(visible)
            reconstruction = self.visible_mean(self.hidden_units.sample(hidden, batches.rng))
            reconstructed = [reconstruction, self.hidden_mean(reconstruction)]
            pushes = likelihood_gradient(batches.xp, [visible, hidden], reconstructed, rate)
            optimizer.step(
                pushes, EARLY_MOMENTUM if progress < EARLY_SHARE else MOMENTUM, rate * weight_decay
            )

        def error() -> float:
            return relative_error(self.visible_mean(self.hidden_mean(monitored)), monitored)

        run_updates(update, error, [self.weights], n_updates, stage, rate_name)


def likelihood_gradient(
    xp: ArrayModule, data: Sequence[Array], model: Sequence[Array], scale: float
) -> list[Array]:
    """`scale` times the gradient of the log-likelihood of a layered Boltzmann machine: weights, then biases.

    It is what the units do with the data clamped, minus what they do when the model runs free. `data` and
    `model` hold those states, one array for each layer.
    """
    # Stacking the two phases, with signs, makes each weight gradient one matrix product and no subtraction.
    stacked = [xp.concatenate(layer) for layer in zip(data, model, strict=True)]
    n_data, n_model = len(data[0]), len(model[0])
    signs = xp.full(n_data + n_model, scale / n_data, dtype=np.float32)
    signs[n_data:] = -scale / n_model
    weights = [below.T @ (signs[:, None] * above) for below, above in pairwise(stacked)]
    return weights + [signs @ layer for layer in stacked]

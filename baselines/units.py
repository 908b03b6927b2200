"""The two kinds of unit in a Boltzmann machine. Given their inputs, the units of a layer are independent."""

from dataclasses import dataclass

import numpy as np

from baselines.arrays import Array, ArrayModule, Generator


@dataclass(frozen=True)
class BinaryUnits:
    """Units that are -1/2 or +1/2, and add `-input * state` to the energy.

    They describe the same distributions as units that are 0 or 1, with the same weights. Being centred, they
    do not turn every change of a weight into a change of bias too, which makes training far steadier.
    """

    xp: ArrayModule

    def mean(self, total_input: Array) -> Array:
        return 0.5 * self.xp.tanh(0.5 * total_input)  # sigmoid - 1/2, without overflow

    def slope(self, mean: Array) -> Array:
        """The derivative of the mean by the input."""
        return 0.25 - mean * mean

    def sample(self, mean: Array, rng: Generator) -> Array:
        is_on = rng.random(mean.shape, dtype=np.float32) < mean + 0.5
        return is_on.astype(np.float32) - 0.5


@dataclass(frozen=True)
class GaussianUnits:
    """Real-valued units of variance 1, which add `state**2 / 2 - input * state` to the energy."""

    def mean(self, total_input: Array) -> Array:
        return total_input

    def slope(self, mean: Array) -> float:
        return 1.0

    def sample(self, mean: Array, rng: Generator) -> Array:
        return mean + rng.standard_normal(mean.shape, dtype=np.float32)


Units = BinaryUnits | GaussianUnits

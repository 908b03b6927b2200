"""A stack of RBMs unrolled into a feed-forward network, and backpropagation through it."""

from dataclasses import dataclass
from typing import Self

from baselines.arrays import Array, times_transpose
from baselines.rbm import RBM
from baselines.units import Units


@dataclass
class Autoencoder:
    """Layer i takes the activity before it through `weights[i]`, `biases[i]` and the mean of `units[i]`."""

    units: list[Units]
    weights: list[Array]
    biases: list[Array]

    @classmethod
    def from_stack(cls, stack: list[RBM]) -> Self:
        """Encode by going up the stack and decode by coming down, with weights that are no longer tied."""
        down = stack[::-1]
        return cls(
            [rbm.hidden_units for rbm in stack] + [rbm.visible_units for rbm in down],
            [rbm.weights for rbm in stack] + [rbm.weights.T.copy() for rbm in down],
            [rbm.hidden_bias for rbm in stack] + [rbm.visible_bias for rbm in down],
        )

    def forward(self, pixels: Array) -> list[Array]:
        """The activity of every layer, from `pixels` to their reconstruction."""
        activities = [pixels]
        for units, weights, bias in zip(self.units, self.weights, self.biases, strict=True):
            activities.append(units.mean(activities[-1] @ weights + bias))
        return activities

    def backward(self, activities: list[Array], by_output: Array) -> tuple[list[Array], list[Array]]:
        """A loss's gradients by the weights and by the biases, given its gradient by the reconstruction."""
        by_weights, by_biases = [], []
        by_activity = by_output
        for layer in reversed(range(len(self.weights))):
            by_input = by_activity * self.units[layer].slope(activities[layer + 1])
            by_weights.append(activities[layer].T @ by_input)
            by_biases.append(by_input.sum(axis=0))
            if layer > 0:
                by_activity = times_transpose(by_input, self.weights[layer])
        return by_weights[::-1], by_biases[::-1]

"""A Boltzmann machine in layers: its conditionals, Gibbs sampling and mean-field inference.

A state is a list with one (n, layer size) array for each layer, the visible layer first.
"""

from dataclasses import dataclass
from typing import Self

from baselines.arrays import Array, ArrayModule, Generator, times_transpose
from baselines.rbm import RBM
from baselines.units import Units


@dataclass
class BoltzmannMachine:
    """Each layer is joined to the one below and the one above. Unlike in a belief network, both ways."""

    units: list[Units]
    weights: list[Array]  # weights[i] joins layer i to layer i + 1
    biases: list[Array]

    @classmethod
    def from_stack(cls, stack: list[RBM]) -> Self:
        """Join greedily trained RBMs.

        Each upper RBM learned to explain its input on its own. Here that layer hears from below as well, so
        the upper weights are halved, or the evidence would count twice.
        """
        bottom, *upper = stack
        return cls(
            [bottom.visible_units] + [rbm.hidden_units for rbm in stack],
            [bottom.weights] + [0.5 * rbm.weights for rbm in upper],
            [bottom.visible_bias] + [rbm.hidden_bias for rbm in stack],
        )

    def conditional_mean(self, state: list[Array], layer: int, from_below: Array | None = None) -> Array:
        """The mean of one layer given its neighbours. Pass `from_below` if that input is known already."""
        total_input = self.biases[layer]
        if layer > 0:
            if from_below is None:
                from_below = state[layer - 1] @ self.weights[layer - 1]
            total_input = total_input + from_below
        if layer < len(self.weights):
            total_input = total_input + times_transpose(state[layer + 1], self.weights[layer])
        return self.units[layer].mean(total_input)

    def gibbs_step(self, state: list[Array], rng: Generator) -> None:
        """Resample each layer in turn, in place."""
        for layer, units in enumerate(self.units):
            state[layer] = units.sample(self.conditional_mean(state, layer), rng)

    def mean_field(self, visible: Array, n_steps: int) -> list[Array]:
        """Approximate the posterior over the hidden layers by independent units, and return their means."""
        from_pixels = visible @ self.weights[0]  # the one large product, and it never changes
        state = [visible, self.units[1].mean(from_pixels + self.biases[1])]
        for layer in range(2, len(self.units)):
            state.append(self.units[layer].mean(state[-1] @ self.weights[layer - 1] + self.biases[layer]))
        for _ in range(n_steps):
            for layer in range(1, len(state)):
                state[layer] = self.conditional_mean(state, layer, from_pixels if layer == 1 else None)
        return state

    def complete(self, xp: ArrayModule, pixels: Array, hidden: Array, n_steps: int) -> Array:
        """Mean-field over the hidden layers and the `hidden` pixels, which are 0. The others are clamped."""
        # What the clamped pixels send up never changes, so it is a bias to a machine on the others.
        free = xp.flatnonzero(hidden.sum(axis=0))
        biases = [self.biases[0][free], self.biases[1] + pixels @ self.weights[0], *self.biases[2:]]
        smaller = BoltzmannMachine(self.units, [self.weights[0][free], *self.weights[1:]], biases)
        is_hidden, completed = hidden[:, free], pixels.copy()
        state = smaller.mean_field(xp.zeros_like(pixels[:, free]), n_steps=0)
        for _ in range(n_steps):
            for layer in range(1, len(state)):
                state[layer] = smaller.conditional_mean(state, layer)
            state[0] = xp.where(is_hidden, smaller.conditional_mean(state, 0), 0.0)
        completed[:, free] += state[0]
        return completed

    def complete_by_sampling(
        self, xp: ArrayModule, pixels: Array, hidden: Array, n_steps: int, rng: Generator
    ) -> Array:
        """Gibbs sampling with the other pixels clamped. Ends on the mean given the last hidden state."""
        state = self.mean_field(pixels, n_steps=0)
        for _ in range(n_steps):
            for layer in range(1, len(state)):
                state[layer] = self.units[layer].sample(self.conditional_mean(state, layer), rng)
            means = self.conditional_mean(state, 0)
            state[0] = xp.where(hidden, self.units[0].sample(means, rng), pixels)
        return xp.where(hidden, means, pixels)

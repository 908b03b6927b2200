"""One latent tree over a table. Its continuous columns share one node, whose leaves are Gaussians."""

from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from ...backends.cpu.workers import Workers
from ...circuit.model_file import ModelFile, require
from ..gaussians.leaves import Conditional, Gaussians, pool
from ..gaussians.warp import Warp
from .bins import MISSING, Bins
from .passes import Evidence, Parameters, on_host
from .queries import Density, Upward, choose
from .tree import Tree

Placement = tuple[Any, Workers]  # NumPy or CuPy, and the threads


class Rows(NamedTuple):
    """With continuous columns, `levels` ends in one more variable, always MISSING, for their node."""

    levels: np.ndarray  # int16, of the discrete columns
    numbers: np.ndarray  # of the continuous columns, with NaN for a gap

    @classmethod
    def of(cls, codes: np.ndarray, is_continuous: np.ndarray) -> Self:
        levels = np.full((len(codes), (~is_continuous).sum() + is_continuous.any()), MISSING, np.int16)
        discrete = codes[:, ~is_continuous] if is_continuous.any() else codes
        np.copyto(levels[:, : discrete.shape[1]], discrete, "unsafe", where=~np.isnan(discrete))
        return cls(levels, np.ascontiguousarray(codes[:, is_continuous]))

    def take(self, which: Any) -> "Rows":
        return Rows(self.levels[which], self.numbers[which])


class Posterior(NamedTuple):
    """Of the missing values. The columns are the discrete ones, and then the continuous ones."""

    log_likelihood: np.ndarray
    means: np.ndarray  # (rows, columns)
    variances: np.ndarray
    chances: np.ndarray  # (rows, discrete columns, values), if they were asked for


class GaussianNode(NamedTuple):
    """Hidden state k has the Gaussian k modulo their number, so that a tree can have more states."""

    node: int
    n_states: int
    warp: Warp
    gaussians: Gaussians

    def condition(self, numbers: np.ndarray) -> tuple[Conditional, Evidence]:
        conditional = self.gaussians.condition(self.warp.forward(numbers))
        log_density = conditional.log_density + np.nansum(self.warp.log_slopes(numbers), axis=1)
        return conditional, {self.node: log_density[self.component_of].T}

    @property
    def component_of(self) -> np.ndarray:
        return np.arange(self.n_states) % len(self.gaussians.means)

    def by_component(self, posteriors: np.ndarray) -> np.ndarray:
        """From (rows, states) to (components, rows)."""
        is_own = self.component_of == np.arange(len(self.gaussians.means))[:, None]
        return is_own @ posteriors.T.astype(float) / posteriors.sum(axis=1, dtype=float)


class Member(NamedTuple):
    density: Density
    continuous: GaussianNode | None = None

    @property
    def n_components(self) -> int:
        return len(self.continuous.gaussians.means) if self.continuous else 0

    def log_likelihood(self, placement: Placement, rows: Rows) -> np.ndarray:
        evidence = self.continuous.condition(rows.numbers)[1] if self.continuous else None
        return self.density.answer(*placement, None, rows.levels, evidence)

    def posterior(self, placement: Placement, rows: Rows, noise: bool, with_chances: bool) -> Posterior:
        """Without `noise`, the variances are those of the leaves' means."""
        continuous, of_states = self.continuous, self.density.leaf_statistics(noise, with_chances)
        conditional, evidence = continuous.condition(rows.numbers) if continuous else (None, {})

        def query(upward: Upward) -> np.ndarray:
            flows = upward.passes.downward()
            expected = self.density.expectations(upward.passes.xp, flows, of_states)
            states = [on_host(flows[node]) for node in evidence]
            return np.column_stack([upward.log_likelihood, expected.reshape(len(expected), -1), *states])

        n_nodes, _, n_statistics = of_states.shape
        answers = self.density.answer(*placement, query, rows.levels, evidence)
        log_likelihood, expected, states = np.split(answers, [1, 1 + n_nodes * n_statistics], axis=1)
        expected = expected.reshape(len(answers), n_nodes, -1)[:, : n_nodes - len(evidence)]
        means, variances = expected[:, :, 0], np.maximum(expected[:, :, 1] - expected[:, :, 0] ** 2, 0)
        if continuous and conditional:
            of_leaves = continuous.warp.moments(conditional.means, conditional.variances())
            pooled = pool(continuous.by_component(states), of_leaves[0], of_leaves[1] * noise)
            means, variances = np.hstack([means, pooled[0]]), np.hstack([variances, pooled[1]])
        return Posterior(log_likelihood[:, 0], means, variances, expected[:, :, 2:])

    def draw(self, placement: Placement, rows: Rows, seed: int, noise: bool, is_image: bool) -> np.ndarray:
        """The columns as in a `Posterior`. Without `noise`, a pixel or a number is its leaf's mean."""
        draws = partial(self.density.draws, seed, noise or not is_image)
        if not (continuous := self.continuous):
            return self.density.answer(*placement, draws, rows.levels)

        # Given its node's state, the Gaussian and the rest of the tree are independent.
        def posteriors(upward: Upward) -> np.ndarray:
            return on_host(upward.passes.downward()[continuous.node]).copy()

        rng, evidence = np.random.default_rng([seed, 0, 1]), continuous.condition(rows.numbers)[1]
        chances = self.density.answer(*placement, posteriors, rows.levels, evidence)
        (states,) = choose(chances[None], rng.random((1, len(chances), 1)))
        certain = np.where(states[:, None] == np.arange(continuous.n_states), 0, -np.inf)
        levels = self.density.answer(*placement, draws, rows.levels, {continuous.node: certain})
        warped = continuous.warp.forward(rows.numbers)
        warped = continuous.gaussians.draw(warped, continuous.component_of[states], rng, noise)
        return np.hstack([levels[:, :-1], continuous.warp.backward(warped)])

    def arrays(self, prefix: str) -> dict[str, np.ndarray]:
        arrays = {prefix + name: a.ravel() for part in self.density for name, a in part._asdict().items()}
        if self.continuous:
            arrays |= self.continuous.warp.arrays(prefix) | self.continuous.gaussians.arrays(prefix)
        return arrays

    @classmethod
    def read(cls, file: ModelFile, prefix: str, n_discrete: int, n_continuous: int) -> Self:
        def vector(name: str, dtype: type) -> np.ndarray:
            return file.vector(prefix + name, dtype)

        n_nodes = n_discrete + bool(n_continuous)
        tree = Tree(*(vector(name, np.int32) for name in Tree._fields))
        require(tree.is_valid(n_nodes), "its tree is impossible")
        bins = Bins(*map(vector, Bins._fields, (np.int32, np.int32, np.float64)))
        require(bins.is_valid(n_nodes), "its bins are impossible")
        leaves = vector("leaves", np.float32).reshape(n_nodes, bins.n_bins + 1, -1)
        n_states = leaves.shape[2]
        weights = vector("weights", np.float32).reshape(n_nodes, n_states, n_states)
        totals = weights.sum(2), leaves[:, :-1].sum(1), leaves[:, -1]
        is_normalised = all(np.allclose(total, 1, atol=1e-3) for total in totals)
        require(is_normalised and weights.min() > 0 and leaves.min() >= 0, "a weight is no probability")
        density = Density(tree, bins, Parameters(weights, leaves))
        if not n_continuous:
            return cls(density)
        warp, gaussians = (
            Warp.read(file, prefix, n_continuous),
            Gaussians.read(file, prefix, n_continuous, float),
        )
        return cls(density, GaussianNode(last_variable_node(tree), n_states, warp, gaussians))


def last_variable_node(tree: Tree) -> int:
    return int(tree.variable.argmax())

"""What a learned tree answers. Rows are whole numbers in the variables' order, with MISSING for a gap."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...backends.blas import one_blas_thread
from ...backends.cpu.workers import Workers, chunks
from ...circuit.nodes import Categorical, Expression, Product, Sum
from .bins import MISSING, Bins
from .passes import Array, Evidence, Parameters, Pass, on_host, rows_of
from .tree import Tree

ROWS_PER_PASS = 256  # fixed, so that the result does not depend on the number of threads
NODES_AT_ONCE = 16  # each has a probability for every row and value


class Density(NamedTuple):
    tree: Tree
    bins: Bins
    parameters: Parameters  # on the host

    def answer(
        self,
        xp: Any,
        workers: Workers,
        query: "Query | None",
        rows: np.ndarray,
        evidence: Evidence | None = None,
    ) -> np.ndarray:
        """Run the upward pass on a few rows at a time, and join what `query` makes of each.

        Without a query, the answer is the rows' log-likelihoods.
        """
        parameters = Parameters(*map(xp.asarray, self.parameters))
        parts = chunks(len(rows), ROWS_PER_PASS)

        def run(share: np.ndarray) -> list[np.ndarray]:
            passes, answers = Pass(xp, self.tree, parameters, parts[0].stop, upward_only=not query), []
            for number in share:
                some = rows[parts[number]]
                bins = self.bins.encode(some).T[self.tree.variable]
                log_likelihood = passes.upward(bins, rows_of(evidence, parts[number])) + self.bins.log_shares(
                    some
                )
                upward = Upward(passes, log_likelihood, some, int(number))
                answers.append(query(upward) if query else log_likelihood)
            return answers

        shares = np.array_split(np.arange(len(parts)), min(workers.n_threads, len(parts)))
        with one_blas_thread():
            return np.concatenate([answer for answers in workers.map(run, shares) for answer in answers])

    def leaf_statistics(self, noise: bool, with_chances: bool) -> np.ndarray:
        """(nodes, states, statistics): each leaf's mean, mean square, and if wanted its bins' probabilities.

        Without `noise`, the second is the square of the mean.
        """
        leaves = self.parameters.leaves[:, :-1].swapaxes(1, 2)
        mean, square = (leaves @ self.bins.mean_of_bin(power).astype(np.float32) for power in (1, 2))
        moments = np.stack([mean, square if noise else mean.astype(float) ** 2], axis=2, dtype=float)
        return np.concatenate([moments, leaves], axis=2) if with_chances else moments

    def expectations(self, xp: Any, flows: Array, of_states: np.ndarray) -> np.ndarray:
        """(rows, variables, statistics): the posterior means of something that each hidden state has."""
        expected = np.empty((flows.shape[1], len(flows), of_states.shape[2]))
        for nodes in chunks(len(flows), NODES_AT_ONCE):
            means = flows[nodes].astype(np.float64) @ xp.asarray(of_states[nodes])
            expected[:, self.tree.variable[nodes]] = on_host(means).swapaxes(0, 1)
        return expected

    def draws(self, seed: int, noise: bool, upward: "Upward") -> np.ndarray:
        """Draw every hidden state, then each missing value given its state: without `noise`, its mean."""
        xp, leaves = upward.passes.xp, upward.passes.parameters.leaves
        n_nodes, n_rows = len(leaves), len(upward.rows)
        uniform = xp.asarray(np.random.default_rng([seed, upward.number]).random((n_nodes, 2, n_rows, 1)))
        states, draws = draw_states(upward.passes, uniform[:, 0]), np.empty(upward.rows.shape)
        bin_of, share = xp.asarray(self.bins.bin_of), xp.asarray(self.bins.share)
        for nodes in chunks(n_nodes, NODES_AT_ONCE):
            of_bins = leaves.swapaxes(1, 2)[xp.arange(n_nodes)[nodes, None], states[nodes]]
            if noise:
                values = choose(of_bins.take(bin_of, axis=2) * share, uniform[nodes, 1])
            else:
                values = of_bins @ xp.asarray(np.append(self.bins.mean_of_bin(1), 0))
            draws[:, self.tree.variable[nodes]] = on_host(values).T
        return np.where(upward.rows == MISSING, draws, upward.rows)

    def expression(self, variables: list[Categorical]) -> Expression:
        """The same density, node for node."""
        weights, leaves = self.parameters
        below: dict[int, list[list[Expression]]] = {}  # the sums of each node's child regions
        for node in reversed(range(len(variables))):
            indicators = list(variables[self.tree.variable[node]])
            chances = (leaves[node, self.bins.bin_of].T * self.bins.share)[:, : len(indicators)]
            factors = [[mixture(row, indicators) for row in chances], *below.get(node, [])]
            products = [Product(of_one_state) for of_one_state in zip(*factors, strict=True)]
            sums: list[Expression] = [mixture(row, products) for row in weights[node]]
            below.setdefault(self.tree.parent[node], []).append(sums)
        return sums[0]


class Upward(NamedTuple):
    """Some rows, just after their upward pass."""

    passes: Pass
    log_likelihood: np.ndarray
    rows: np.ndarray
    number: int  # of this part among all the rows


Query = Callable[[Upward], np.ndarray]


def draw_states(passes: Pass, uniform: Array) -> Array:
    """(nodes, rows): parents first, each state given its parent's and the evidence below it."""
    weights, products = passes.parameters.weights, passes.products
    states, every_node = passes.xp.zeros(products.shape[:2], int), passes.xp.arange(len(weights))[:, None]
    for nodes, parents, _ in passes.levels:
        prior = weights[every_node[nodes], states.take(parents, axis=0)]
        states[nodes] = choose(prior * products[nodes], uniform[nodes])
    return states


def choose(chances: Array, uniform: Array) -> Array:
    """An index into the last of three axes, in proportion to `chances`."""
    cumulative = chances.astype(np.float64).cumsum(2)
    return (cumulative > uniform * cumulative[:, :, -1:]).argmax(2)


def mixture(weights: np.ndarray, children: list[Any]) -> Expression:
    return Sum([child * weight for weight, child in zip(weights.tolist(), children, strict=True)])

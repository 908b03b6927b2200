"""The upward and the downward pass, as matrix products on NumPy or CuPy arrays, one level at a time.

Each node of the tree is a region of the SPN, with one product and one sum for each hidden state. Product k
joins the node's leaf k with sum k of each child region, and sum j mixes the region's products by row j of its
weights. The root of the SPN is sum 0 of region 0.

This is the reference for the CPU's kernels, which only learn. It answers every query, and learns on a GPU.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .tree import Level, Tree

Array: TypeAlias = Any  # NumPy's or CuPy's; float32 unless it holds indices
# For some nodes, (rows, states) on the host: the log-likelihood of further observations that hang on that
# node's state, or in return the posterior of that state.
Evidence: TypeAlias = dict[int, np.ndarray]


class Parameters(NamedTuple):
    """Probabilities, or the counts that they are made from."""

    weights: Array  # (nodes, the parent's state, state)
    leaves: Array  # (nodes, bins + 1, state). The last bin means "missing", and has probability one.


class Pass:
    """One thread's working memory, for up to `n_rows` rows at a time.

    With `upward_only` it is half as large, since the sums then overwrite the products.
    """

    def __init__(
        self, xp: Any, tree: Tree, parameters: Parameters, n_rows: int, upward_only: bool = False
    ) -> None:
        self.xp, self.parameters = xp, parameters
        self.levels = [
            Level(nodes, xp.asarray(parents), [xp.asarray(run) for run in children])
            for nodes, parents, children in tree.levels()
        ]
        n_nodes, _, n_states = parameters.weights.shape
        self.memory = xp.empty((1 if upward_only else 2, n_nodes * n_rows * n_states), np.float32)
        self.ones = xp.full((n_states, 1), 1, np.float32)

    def upward(self, bins: np.ndarray, evidence: Evidence | None = None) -> np.ndarray:
        """The log-probability of each row of `bins`, which is (nodes, rows), together with its `evidence`."""
        likelihoods, log_scale = likelihoods_and_scale(evidence or {}, bins.shape[1])
        xp, (weights, leaves) = self.xp, self.parameters
        n_nodes, n_bins, n_states = leaves.shape
        self.bins, leaf = xp.asarray(bins), xp.asarray(bins + n_bins * np.arange(n_nodes)[:, None])
        self.products, self.sums = products, sums = [
            self.memory[half, : bins.size * n_states].reshape(*bins.shape, n_states) for half in (0, -1)
        ]
        # Dividing the products by their total keeps them in range, with no exp or log for any edge.
        totals = xp.empty((*bins.shape, 1), np.float32)
        for nodes, _, runs_of_children in reversed(self.levels):
            joined = leaves.reshape(-1, n_states).take(leaf[nodes], axis=0)
            for node in likelihoods:
                if nodes.start <= node < nodes.stop:
                    joined[node - nodes.start] *= xp.asarray(likelihoods[node])
            for children in runs_of_children:
                parents = joined[: len(children)]
                parents *= sums.take(children, axis=0)
                totals[children] = total = parents @ self.ones
                parents *= 1 / total
            products[nodes] = joined
            xp.matmul(joined, weights[nodes].swapaxes(1, 2), out=sums[nodes])
        totals[0] = sums[0, :, :1]
        return on_host(xp.log(totals[:, :, 0]).astype(np.float64).sum(0)) + log_scale

    def downward(self, counts: Parameters | None = None) -> Array:
        """After `upward`: each state's posterior, (nodes, rows, states). Writes the expected `counts` too."""
        weights, leaves = self.parameters
        flows = self.products  # which they overwrite
        every_bin = self.xp.arange(leaves.shape[1])[:, None]
        for nodes, parents, _ in self.levels:
            ratio = flows.take(parents, axis=0)
            if nodes.start == 0:
                ratio[:], ratio[:, :, 0] = 0, 1
            ratio /= self.sums[nodes]
            if counts:
                self.xp.matmul(ratio.swapaxes(1, 2), self.products[nodes], out=counts.weights[nodes])
                counts.weights[nodes] *= weights[nodes]
            flows[nodes] *= ratio @ weights[nodes]
            if counts:
                # Not `add.at`, which a GPU does in no fixed order, so that a seed would not fix the result.
                is_in_bin = (self.bins[nodes, None] == every_bin).astype(np.float32)
                self.xp.matmul(is_in_bin, flows[nodes], out=counts.leaves[nodes])
        return flows


def on_host(values: Array) -> np.ndarray:
    return values if isinstance(values, np.ndarray) else values.get()


def likelihoods_and_scale(evidence: Evidence, n_rows: int) -> tuple[Evidence, np.ndarray]:
    """The evidence as float32 likelihoods of at most one, and the log of what each row was divided by."""
    largest = {node: values.max(axis=1, keepdims=True) for node, values in evidence.items()}
    likelihoods = {node: np.exp(evidence[node] - largest[node]).astype(np.float32) for node in evidence}
    return likelihoods, sum(largest.values(), np.zeros((n_rows, 1)))[:, 0]


def rows_of(evidence: Evidence | None, rows: slice | np.ndarray) -> Evidence:
    return {node: values[rows] for node, values in (evidence or {}).items()}

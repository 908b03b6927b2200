"""`MiniBatchEM` on the CPU's kernels. Threads take whole subtrees, so their number changes no result."""

import numpy as np

from ...backends.cpu import latent_tree as kernels
from ...backends.cpu.lanes import LANES
from ...backends.cpu.workers import Workers, aligned, chunks
from .bins import Bins
from .passes import Evidence, Parameters, likelihoods_and_scale, rows_of
from .tree import Tree

STATES_PER_THREAD = 500_000  # in a batch, over all nodes and rows; fewer are done before a thread has woken
PIECES_PER_THREAD = 8


class CompiledEM:
    """Has the attributes and methods of `MiniBatchEM`, which is its reference."""

    def __init__(
        self,
        workers: Workers,
        tree: Tree,
        bins: Bins,
        counts: Parameters,
        *,
        batch_size: int,
        pseudo_count: float,
        smooth: bool,
    ) -> None:
        self.workers, self.tree, self.bins, self.batch_size = workers, tree, bins, batch_size
        n_nodes, n_states, _ = counts.weights.shape
        self.n_states, self.width = n_states, n_states + -n_states % LANES
        padded = [aligned((*part.shape[:2], self.width), np.float32) for part in (*counts, *counts)]
        weights, leaves, weight_counts, leaf_counts = (part[:, :, :n_states] for part in padded)
        weight_counts[:], leaf_counts[:], leaves[:, -1] = *counts, 1
        self.parameters, self.counts = Parameters(weights, leaves), Parameters(weight_counts, leaf_counts)
        children = 1 + np.argsort(tree.parent[1:], kind="stable")
        self.model = kernels.Model(
            tree.variable,
            np.searchsorted(tree.parent[children], np.arange(n_nodes + 1)),
            children,
            np.append(bins.bin_of, bins.n_bins),
            bins.bin_of[bins.n_values[tree.variable] - 1] + 1,
            bins.smoother() if smooth else np.eye(bins.n_bins, dtype=np.float32),
            (np.arange(self.width) < n_states).astype(np.float32),
            np.float32(pseudo_count),
            *padded,
        )
        for node in range(n_nodes):
            kernels.normalise(self.model, node)
        self.memory = {
            "pattern": np.empty((n_nodes, batch_size), np.uint32),
            "n_patterns": np.empty(n_nodes, np.int64),
            "example": np.empty((n_nodes, batch_size), np.uint32),
            "log_scale": np.empty((n_nodes, batch_size)),
        }
        self._room: dict[frozenset[int], tuple[np.ndarray, np.ndarray]] = {}
        n_threads = min(workers.n_threads, n_nodes * batch_size * n_states // STATES_PER_THREAD)
        self.waves = tree.waves(1 + n_nodes // (PIECES_PER_THREAD * n_threads) if n_threads > 1 else n_nodes)

    def step(self, batch: np.ndarray, size: float, n_rows: int, evidence: Evidence | None = None) -> Evidence:
        state, _ = self._upward(batch, evidence or {}, with_scale=False)
        # Each row sends a flow of one into the root's first sum.
        n_alike = np.bincount(state.pattern[0, : len(batch)])
        root = state.messages[: len(n_alike)]
        root[:, 0], root[:, 1:] = n_alike / root[:, 0], 0
        shares = np.float32(1 - size), np.float32(size * n_rows / len(batch))
        for wave in reversed(self.waves):
            self.workers.map(
                lambda nodes: kernels.downward(self.model, state, self._scratch(), nodes, *shares), wave
            )
        return {node: state.posteriors[state.slot[node], :, : self.n_states] for node in evidence or {}}

    def score(self, rows: np.ndarray, evidence: Evidence | None = None) -> float:
        total = 0.0
        for part in chunks(len(rows), self.batch_size):
            state, log_scale = self._upward(rows[part], rows_of(evidence, part), with_scale=True)
            root = state.pattern[0, : len(rows[part])]
            total += np.sum(np.log(state.messages[root, 0]) + state.log_scale[0, root] + log_scale)
            total += self.bins.log_shares(rows[part]).sum()
        return float(total / len(rows))

    def _upward(
        self, rows: np.ndarray, evidence: Evidence, with_scale: bool
    ) -> tuple[kernels.Batch, np.ndarray]:
        likelihoods, log_scale = likelihoods_and_scale(evidence, len(rows))
        slot = np.full(len(self.tree.parent), kernels.EMPTY)
        padded, posteriors = np.zeros((2, len(evidence), len(rows), self.width), np.float32)
        for number, (node, values) in enumerate(likelihoods.items()):
            slot[node], padded[number, :, : self.n_states] = number, values
        values, messages = np.ascontiguousarray(rows, np.int16), self._messages(frozenset(evidence))
        state = kernels.Batch(values, slot, padded, posteriors, *messages, **self.memory)
        for wave in self.waves:
            self.workers.map(
                lambda nodes: kernels.upward(
                    self.model, state, self._scratch(), nodes[::-1].copy(), with_scale
                ),
                wave,
            )
        return state, log_scale

    def _messages(self, with_evidence: frozenset[int]) -> tuple[np.ndarray, np.ndarray]:
        """Each node's first message, and room for all its patterns. A small subtree can have only a few."""
        if with_evidence not in self._room:
            most = np.full(len(self.tree.parent), self.bins.n_bins + 1)  # the last bin is for a gap
            most[list(with_evidence)] = self.batch_size
            for node in range(len(most) - 1, 0, -1):
                parent = self.tree.parent[node]
                most[parent] = min(most[parent] * most[node], self.batch_size)
            room = aligned((int(most.sum()), self.width), np.float32)
            self._room[with_evidence] = np.cumsum(most) - most, room
        return self._room[with_evidence]

    def _scratch(self) -> kernels.Scratch:
        scratch, n_rows = self.workers.scratch, self.batch_size
        return kernels.Scratch(
            scratch("tree products", n_rows, self.width, dtype=np.float32),
            scratch("tree flows", n_rows, self.width, dtype=np.float32),
            scratch("tree square", self.n_states, self.width, dtype=np.float32),
            scratch("tree table", 2 << max(n_rows, self.bins.n_bins).bit_length(), dtype=np.int32),
            scratch("tree keys", n_rows, dtype=np.uint64),
        )

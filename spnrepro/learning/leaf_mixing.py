"""Learned mixing weights for each variable's Gaussians, which Section 5 says it tried."""

from dataclasses import dataclass

import numpy as np

from ..backends.interface import Backend
from ..backends.layout import Circuit, Floats
from ..circuit.flat import with_constant_one
from .dense import runs, starts
from .hard_em import Learned
from .soft_em import SoftEM
from .weight_learner import OnIteration, Sums, UpdateWeights

OWN_SHARE = 0.9  # of the first weights, for the leaf that a mixture replaces


@dataclass(frozen=True, kw_only=True)
class LeafMixing(SoftEM):
    """Replace each leaf by a mixture of all its variable's leaves, and learn only those weights."""

    def refine(
        self,
        circuit: Circuit,
        rows: Floats,
        backend: Backend,
        seed: int,
        on_iteration: OnIteration | None = None,
    ) -> Learned:
        return super().refine(with_mixed_leaves(circuit), rows, backend, seed, on_iteration)

    def updater(self, sums: Sums, n_rows: int) -> UpdateWeights:
        update_all, circuit = super().updater(sums, n_rows), sums.circuit
        above_mixtures = slice(circuit.edge_start[circuit.level_start[1]], None)
        fixed = sums.weights[above_mixtures].copy()

        def update(batch: Floats) -> float:
            log_likelihood = update_all(batch)
            sums.weights[above_mixtures] = fixed
            return log_likelihood

        return update


def with_mixed_leaves(circuit: Circuit) -> Circuit:
    """The circuit with a new lowest level: one mixture for each leaf, which takes that leaf's place."""
    variable, n_leaves = circuit.leaves.variable, circuit.n_leaves
    by_variable = np.argsort(variable, kind="stable")
    start, stop = (np.searchsorted(variable[by_variable], variable, side) for side in ("left", "right"))
    owner, place = runs(stop - start)
    component = by_variable[start[owner] + place]
    weight = (1 - OWN_SHARE) / (stop - start)[owner] + OWN_SHARE * (component == owner)

    shift = n_leaves + 1  # past the constant one, the mixtures stand in the leaves' order, then the old sums
    return Circuit(
        n_variables=circuit.n_variables,
        leaves=with_constant_one(circuit.leaves),
        edge_start=np.append(starts(stop - start)[:-1], len(owner) + circuit.edge_start).astype(np.int32),
        left=np.append(component, circuit.left + shift).astype(np.int32),
        right=np.append(np.full(len(owner), n_leaves), circuit.right + shift).astype(np.int32),
        log_weight=np.append(np.log(weight), circuit.log_weight),
        level_start=np.append(0, n_leaves + circuit.level_start).astype(np.int32),
    )

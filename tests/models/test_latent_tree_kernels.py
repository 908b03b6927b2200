"""The latent tree's compiled EM against its NumPy reference, and that against enumeration."""

from itertools import product

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp

from spnrepro.backends.cpu import matrices
from spnrepro.backends.cpu.matrices import multiply
from spnrepro.backends.cpu.workers import Workers
from spnrepro.models.latent_tree import compiled
from spnrepro.models.latent_tree.bins import Bins
from spnrepro.models.latent_tree.compiled import CompiledEM
from spnrepro.models.latent_tree.learning import MiniBatchEM, first_counts
from spnrepro.models.latent_tree.tree import mutual_information, numbered_by_depth


def make_case(seed, n_nodes, n_states, n_rows=37, is_image=False, parents=None):
    """A random tree, and rows with gaps and many repeated patterns."""
    rng = np.random.default_rng(seed)
    parents = [rng.integers(max(node, 1)) for node in range(n_nodes)] if parents is None else parents
    tree = numbered_by_depth(np.arange(n_nodes), np.array(parents))
    rows = rng.integers(256 if is_image else rng.integers(2, 5, n_nodes), size=(n_rows, n_nodes))
    rows = (rows * (rng.random(rows.shape) < 0.4)).astype(np.int16)
    bins = Bins.of_images(rows) if is_image else Bins.of_table(rows)
    rows[rng.random(rows.shape) < 0.1] = -1
    rows[-3:] = rows[0]

    def make(learner, where):
        counts = first_counts(n_nodes, bins.n_bins, n_states, is_image, 99, np.random.default_rng(seed))
        return learner(where, tree, bins, counts, batch_size=n_rows, pseudo_count=0.01, smooth=is_image)

    return rows, make


@pytest.mark.parametrize(("n_rows", "n_terms", "width"), [(1, 1, 16), (7, 5, 48), (8, 40, 80), (13, 3, 112)])
def test_the_matrix_product_is_numpys(n_rows, n_terms, width):
    rng = np.random.default_rng(0)
    a, b = rng.random((n_rows, n_terms), np.float32), rng.random((n_terms, width), np.float32)
    out = np.full((n_rows + 1, width), -1, np.float32)
    multiply(a, b, out)
    assert_allclose(out[:-1], a @ b, rtol=1e-5)
    assert (out[-1] == -1).all()


def test_the_other_kind_of_cpus_tiles_give_the_same_bits(monkeypatch):
    a, b = np.random.default_rng(0).random((2, 112, 112), np.float32)
    ours, theirs = np.empty((2, 13, 112), np.float32)
    multiply(a[:13], b, ours)
    monkeypatch.setattr(matrices, "HAS_ROOM_FOR_THREE_TILES", not matrices.HAS_ROOM_FOR_THREE_TILES)
    numba.njit(multiply.py_func)(a[:13], b, theirs)
    assert_array_equal(ours, theirs)


@pytest.mark.parametrize(
    ("n_nodes", "n_states", "settings", "observed"),
    [
        (1, 1, {}, []),
        (1, 5, {}, [0]),
        (12, 3, {}, []),
        (12, 16, {"n_rows": 1}, []),
        (12, 17, {}, [0, 7]),
        (20, 50, {"is_image": True}, []),
        (9, 96, {"is_image": True, "n_rows": 5}, [8]),
        (300, 4, {"parents": [0] * 300}, []),
        (150, 4, {"parents": [0, *range(149)]}, [0]),
    ],
)
def test_the_kernels_learn_what_the_reference_learns(n_nodes, n_states, settings, observed):
    rows, make = make_case(n_states, n_nodes, n_states, **settings)
    ours, reference = make(CompiledEM, Workers(1)), make(MiniBatchEM, np)
    rng = np.random.default_rng(0)
    for batch in (rows, rows[::2], rows):
        evidence = {node: rng.normal(-500, 3, (len(batch), n_states)) for node in observed}
        assert ours.score(batch, evidence) == pytest.approx(reference.score(batch, evidence), 1e-5, 1e-5)
        posteriors, expected = (em.step(batch, 0.6, 99, evidence) for em in (ours, reference))
        assert list(posteriors) == observed
        for node in observed:
            assert_allclose(posteriors[node], expected[node], rtol=1e-3, atol=1e-7)
        for pair in zip(
            (*ours.counts, *ours.parameters), (*reference.counts, *reference.parameters), strict=True
        ):
            assert_allclose(*pair, rtol=1e-3, atol=1e-7)


@pytest.mark.parametrize(("learner", "where"), [(CompiledEM, Workers(1)), (MiniBatchEM, np)])
def test_soft_evidence_matches_enumeration(learner, where):
    rows, make = make_case(0, n_nodes=4, n_states=3, n_rows=6)
    em, nodes = make(learner, where), np.arange(4)
    evidence = {node: np.random.default_rng(node).normal(-900, 2, (6, 3)) for node in (0, 3)}
    evidence[3][0, 1] = -np.inf
    (variable, parent), (weights, leaves) = em.tree, (np.log(part + 1e-30) for part in em.parameters)
    states = np.array(list(product(range(3), repeat=4)))
    joint = np.array(
        [
            weights[nodes, np.append(0, state[parent[1:]]), state].sum()
            + leaves[nodes, rows[:, variable], state].sum(1)
            + sum(values[:, state[node]] for node, values in evidence.items())
            for state in states
        ]
    )
    assert em.score(rows, evidence) == pytest.approx(logsumexp(joint, axis=0).mean(), abs=1e-4)
    posteriors = em.step(rows, 0.5, 6, evidence)
    for node in evidence:
        expected = np.exp(joint - logsumexp(joint, axis=0)).T @ np.eye(3)[states[:, node]]
        assert_allclose(posteriors[node], expected, atol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_threads_that_share_the_tree_change_no_bit(seed, monkeypatch):
    monkeypatch.setattr(compiled, "STATES_PER_THREAD", 1)
    rows, make = make_case(seed, n_nodes=120, n_states=20)
    one, three = make(CompiledEM, Workers(1)), make(CompiledEM, Workers(3))
    assert len(one.waves) == 1 < len(three.waves[0])
    for em in (one, three, one, three):
        em.step(rows, 0.5, 99)
    assert one.score(rows) == three.score(rows)
    for pair in zip(one.counts, three.counts, strict=True):
        assert_array_equal(*pair)


def test_rows_that_agree_below_a_node_are_computed_once():
    rows, make = make_case(0, n_nodes=5, n_states=2, n_rows=200, parents=[0, 0, 1, 2, 3])
    em = make(CompiledEM, Workers(1))
    em.score(rows)
    assert em.memory["n_patterns"].tolist() == [len(np.unique(rows[:, node:], axis=0)) for node in range(5)]


def test_binary_columns_have_the_information_that_releases_gave_them_to_the_bit():
    bits = np.random.default_rng(0).integers(2, size=(30, 1, 500))
    one_hot = (bits == np.arange(2)[:, None]).astype(np.float32)
    joint = np.einsum("ian,jbn->iajb", one_hot, one_hot, order="C") + np.float32(1e-6)
    joint /= joint.sum((1, 3), keepdims=True)
    independent = joint.sum(1, keepdims=True) * joint.sum(3, keepdims=True)
    released = (joint * np.log(joint / independent)).sum((1, 3))
    assert_array_equal(mutual_information(one_hot, one_hot), released)


def test_a_node_has_room_for_every_pattern_that_it_can_meet_and_no_more():
    rows = np.array(list(product([-1, 0, 1], repeat=4)), np.int16)
    tree, bins = numbered_by_depth(np.arange(4), np.array([0, 0, 0, 1])), Bins.of_table(rows)
    counts = first_counts(4, bins.n_bins, 2, False, 99, np.random.default_rng(0))
    em = CompiledEM(Workers(1), tree, bins, counts, batch_size=len(rows), pseudo_count=0.01, smooth=False)
    state, _ = em._upward(rows, {}, with_scale=False)
    room = np.diff(state.first_message, append=len(state.messages))
    assert room.tolist() == state.n_patterns.tolist() == [81, 9, 3, 3]

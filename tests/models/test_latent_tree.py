"""`LatentTreeSPN` against enumeration, the general engine and scikit-learn's mutual information."""

import tracemalloc
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import chisquare
from sklearn.metrics import mutual_info_score

from spnrepro import InputError, LatentTreeSPN, load_model
from spnrepro.models.latent_tree import fitting, learning
from spnrepro.models.latent_tree.bins import Bins
from spnrepro.models.latent_tree.tree import chow_liu_tree, mutual_information

N_VALUES = (2, 3, 2, 4, 2, 2)
PARENTS = (0, 0, 1, 1, 1, 4)
STATES = np.array(list(product(*map(range, N_VALUES))), float)
GIVEN = np.array([[1, np.nan, np.nan, np.nan, 0, np.nan], [np.nan, np.nan, 1, 3, np.nan, 0]])


def make_rows(n_rows=600):
    rng, rows = np.random.default_rng(0), np.zeros((n_rows, len(N_VALUES)), np.int16)
    for column, (n_values, parent) in enumerate(zip(N_VALUES, PARENTS, strict=True)):
        is_copy = rng.random(n_rows) < (0.7 if column else 0)
        rows[:, column] = np.where(is_copy, rows[:, parent] % n_values, rng.integers(n_values, size=n_rows))
    return rows


def fit(rows, **settings):
    return LatentTreeSPN(**{"n_states": 3, "max_iter": 4, "random_state": 0} | settings).fit(rows)


@pytest.fixture(scope="module")
def model():
    return fit(make_rows(), batch_size=50)


@pytest.fixture(scope="module")
def chances(model):
    """P(state), summed over every joint value of the hidden units, with none of the passes' code."""
    (variable, parent), _, (weights, leaves) = model._ensemble.members[0].density
    nodes, total = np.arange(len(parent)), np.zeros(len(STATES))
    for hidden in map(np.array, product(range(3), repeat=len(nodes))):
        prior = weights[nodes, np.append(0, hidden[parent[1:]]), hidden].prod(dtype=float)
        total += prior * leaves[nodes, STATES[:, variable].astype(int), hidden].prod(axis=1, dtype=float)
    return total


def given_that(row, chances):
    return chances * (np.isnan(row) | (row == STATES)).all(axis=1)


def test_probabilities_and_marginals_match_enumeration(model, chances):
    assert chances.sum() == pytest.approx(1, abs=1e-5)
    assert_allclose(np.exp(model.score_samples(STATES)), chances, rtol=1e-4)
    assert_allclose(np.exp(model.score_samples(GIVEN)), [given_that(r, chances).sum() for r in GIVEN], 1e-4)


def test_completions_match_enumeration(model, chances):
    for row, completed in zip(GIVEN, model.complete(GIVEN), strict=True):
        posterior = given_that(row, chances) / given_that(row, chances).sum()
        marginals = [np.bincount(column.astype(int), posterior) for column in STATES.T]
        assert_allclose(completed, [p[1] if len(p) == 2 else p.argmax() for p in marginals], atol=1e-5)


@pytest.mark.parametrize("given", [None, GIVEN[:1]])
def test_the_frequencies_of_samples_match_enumeration(model, chances, given):
    expected = chances if given is None else given_that(given[0], chances)
    drawn = model.sample(30_000, given=given).reshape(-1, 6).astype(int)
    counts = np.bincount(np.ravel_multi_index(drawn.T, N_VALUES), minlength=len(STATES))
    assert not counts[expected == 0].any()
    assert chisquare(counts[expected > 0], 30_000 * expected[expected > 0] / expected.sum()).pvalue > 0.001


def test_the_general_engine_gives_the_same_answers(model):
    network = model.network_
    network.backend = "numpy"
    assert network.is_complete()
    assert network.is_decomposable()
    assert_allclose(network.log_probability(GIVEN), model.score_samples(GIVEN), rtol=1e-5)


def test_two_pixels_have_a_distribution_over_all_256_levels():
    rng = np.random.default_rng(0)
    model = fit(np.clip(rng.normal(60, 70, (500, 1, 1)) + rng.normal(0, 9, (500, 1, 2)), 0, 255).round())
    joint = np.exp(model.score_samples(np.indices((256, 256)).reshape(2, -1).T)).reshape(256, 256)
    assert joint.sum() == pytest.approx(1, abs=1e-5)
    mean = joint[90] @ np.arange(256) / joint[90].sum()
    assert_allclose(model.complete([[[90, np.nan]]]), [[[90, mean]]], rtol=1e-5)
    assert model.sample(4000, given=[[[90, np.nan]]])[..., 1].mean() == pytest.approx(mean, abs=3)
    model.set_params(backend="numpy")
    assert model.network_.log_probability([90, 77]) == pytest.approx(np.log(joint[90, 77]), rel=1e-5)


def test_a_full_batch_step_never_lowers_the_likelihood():
    rows, rng = make_rows(), np.random.default_rng(1)
    rows[rng.random(rows.shape) < 0.1] = -1
    start = chow_liu_tree(rows), Bins.of_table(rows), learning.first_counts(6, 4, 3, False, 600, rng)
    em = learning.MiniBatchEM(np, *start, batch_size=600, pseudo_count=1e-6, smooth=False)
    scores = []
    for _ in range(30):
        scores.append(em.score(rows))
        em.step(rows, size=1, n_rows=600)
    assert np.diff(scores).min() > -1e-6
    assert scores[-1] > scores[0] + 0.3
    # The expected counts of each value are its counts in the rows.
    for node, variable in enumerate(em.tree.variable):
        assert_allclose(em.counts.leaves[node].sum(1), np.bincount(rows[:, variable] % 5, minlength=5), 1e-4)


@pytest.mark.parametrize("at_once", [(64, 512), (2, 3), (1, 1)])
def test_the_tree_is_the_one_that_made_the_rows(at_once, monkeypatch):
    monkeypatch.setattr("spnrepro.models.latent_tree.tree.VARIABLES_AT_ONCE", at_once)
    rows = make_rows(3000)
    one_hot = np.float32(rows.T[:, None] == np.arange(4)[:, None])
    expected = mutual_info_score(*rows.T[[1, 3]])
    assert mutual_information(one_hot, one_hot)[1, 3] == pytest.approx(expected, rel=1e-3)
    variable, parent = chow_liu_tree(rows)
    edges = {tuple(sorted(pair)) for pair in zip(variable[1:], variable[parent[1:]], strict=True)}
    assert edges == {(PARENTS[column], column) for column in range(1, 6)}


@pytest.mark.parametrize(
    "rows", [[[1]], [[0, np.nan], [0, np.nan]], np.zeros((3, 2, 2)), np.eye(2).repeat(300, 1)]
)
def test_degenerate_rows_have_a_finite_likelihood(rows):
    assert np.isfinite(fit(rows).score(rows))


def test_the_threads_do_not_change_the_result():
    one, two = (fit(make_rows(), n_jobs=n_jobs) for n_jobs in (1, 2))
    assert one.learning_curve_ == two.learning_curve_
    assert_array_equal(one.sample(600), two.sample(600))


def test_a_fit_stops_on_held_out_rows_and_keeps_its_best_pass():
    noise = np.random.default_rng(0).integers(4, size=(40, 8))
    model = fit(noise, n_states=16, max_iter=100, validation_fraction=0.5)
    assert model.n_iter_ == np.argmax(model.learning_curve_) + 1 + fitting.PATIENCE < 100
    held_out = noise[np.random.default_rng(0).permutation(40)[:20]]
    assert model.score(held_out) == pytest.approx(max(model.learning_curve_))


def test_an_interrupted_fit_goes_on_to_the_same_result(tmp_path, monkeypatch, capsys):
    def interrupt(_, line):
        if line.startswith("Epoch 2"):
            raise KeyboardInterrupt

    folder, rows = tmp_path / "checkpoints", make_rows()
    with monkeypatch.context() as patch:
        patch.setattr(fitting.Reporter, "say", interrupt)
        with pytest.raises(KeyboardInterrupt):
            fit(rows, checkpoint_dir=folder, verbose=True)
    assert fit(rows[1:], checkpoint_dir=folder).learning_curve_ == fit(rows[1:]).learning_curve_
    resumed = fit(rows, checkpoint_dir=folder, verbose=True)
    assert capsys.readouterr().err.startswith("Epoch 3 of 4")
    assert_array_equal(resumed.score_samples(STATES), fit(rows).score_samples(STATES))
    assert not list(folder.iterdir())


def test_a_file_gives_the_same_answers_and_damage_is_refused(model, tmp_path):
    model.save(path := tmp_path / "model.npz")
    assert_array_equal(load_model(path).complete(GIVEN), model.complete(GIVEN))
    assert load_model(path).learning_seconds_ == model.learning_seconds_
    arrays = dict(np.load(path))
    for name in arrays.keys() - {"header"}:
        np.savez(path, **arrays | {name: np.append(arrays[name][:-1], -7).astype(arrays[name].dtype)})
        with pytest.raises(InputError, match="damaged"):
            load_model(path)


@pytest.mark.parametrize("value", [-1, 0.5, 256, np.inf])
def test_images_of_anything_but_whole_numbers_are_refused(value):
    with pytest.raises(InputError, match=r"whole numbers|infinity"):
        fit([[[0, value]]])


def test_a_value_that_training_never_showed_is_summed_out(model):
    unseen = np.where(np.arange(6) == 1, 9, GIVEN[:1])
    with pytest.warns(UserWarning, match=r"columns \[1\]"):
        assert model.score(unseen) == pytest.approx(model.score(GIVEN[:1]) - np.log(601))


def test_columns_in_another_order_are_matched_by_name(model):
    table = pd.DataFrame(make_rows(), columns=list("abcdef"))
    named, given = fit(table, batch_size=50), pd.DataFrame(GIVEN, columns=table.columns)[list("fedabc")]
    assert named.score(given) == model.score(GIVEN)
    assert_array_equal(named.complete(given), model.complete(GIVEN)[:, [5, 4, 3, 0, 1, 2]])
    with pytest.raises(InputError, match="columns differ"):
        named.score(table[list("abcde")])


def test_scoring_holds_one_state_array_and_not_two():
    rows = np.random.default_rng(0).integers(2, size=(256, 200)).astype(float)
    model = LatentTreeSPN(64, max_iter=1, n_jobs=1, backend="numpy", random_state=0).fit(rows[:20])
    tracemalloc.start()
    model.score(rows)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2 * rows.size * 64 * 4

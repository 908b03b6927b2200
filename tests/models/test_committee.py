from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.utils.estimator_checks import parametrize_with_checks

from spnrepro import SPN, ImageSPN, ImageSPNCommittee, InputError, load_model
from spnrepro.backends import get_backend
from spnrepro.data import Caltech101
from spnrepro.evaluation.completion import score_completion
from spnrepro.evaluation.protocols import Scaling
from spnrepro.models.committee import member as member_module
from spnrepro.models.committee.blocks import block_grid, default_block_size, draw_shifts, means_and_details
from spnrepro.models.committee.offset_tree import DEVIATE_WEIGHTS, rounded_pairs
from spnrepro.models.committee.scaled_passes import scaled_passes


def smooth_images(seed, n=30, shape=(3, 4)):
    return np.random.default_rng(seed).normal(size=(n, *shape)).cumsum(axis=2) * 0.6


def with_gaps(images, seed=0):
    gaps = np.random.default_rng(seed).random(images.shape) < np.linspace(0, 1, len(images))[:, None, None]
    return np.where(gaps, np.nan, images)


def tiny(**settings):
    return ImageSPNCommittee(
        **{"n_members": 2, "n_templates": 3, "emphasis": 1, "block_size": 2, "random_state": 0} | settings
    )


@pytest.mark.parametrize("backend", ["numpy", "cpu"])
@pytest.mark.parametrize(("seed", "block_size"), [(0, 2), (1, 1), (2, 3), (3, 50)])
def test_the_density_is_that_of_a_valid_network_written_out(seed, block_size, backend):
    model = tiny(block_size=block_size, random_state=seed, backend=backend).fit(smooth_images(seed))
    images, network = with_gaps(smooth_images(9, n=8), seed), model.network_
    assert network.is_complete()
    assert network.is_decomposable()
    assert network.log_partition() == pytest.approx(0, abs=1e-9)
    assert_allclose(model.score_samples(images), network.log_value(images.reshape(8, -1)), atol=1e-5)


def test_the_density_integrates_to_one():
    model = tiny(block_size=1).fit(smooth_images(0, shape=(1, 2)))
    axis = np.linspace(-7, 7, 141)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 1, 2)
    assert np.exp(model.score_samples(grid)).sum() * 0.1**2 == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(("seed", "backend"), [(0, "cpu"), (1, "cpu"), (2, "numpy")])
def test_each_member_is_an_spn_and_a_completion_averages_their_posterior_means(seed, backend):
    model = tiny(random_state=seed, backend=backend, offset_scale=None).fit(smooth_images(seed))
    images = with_gaps(smooth_images(9, n=8), seed)
    rows, names, means = images.reshape(8, -1), [f"pixel {number}" for number in range(12)], []
    for member in model._widened_members():
        network = SPN(member.expression(names), names)
        assert network.is_complete()
        assert network.is_decomposable()
        assert_allclose(member.log_density(rows, get_backend(backend)), network.log_value(rows), atol=1e-5)
        marginals = network.marginals(rows)
        means.append(np.column_stack([marginals.mean(name) for name in names]))
    expected = np.where(np.isnan(rows), np.mean(means, axis=0), rows)
    assert_allclose(model.complete(images).reshape(8, -1), expected, atol=1e-3)


def offsets_with_a_hidden_part(spread):
    tree = tiny(block_size=1).fit(smooth_images(0, shape=(5, 6))).circuits_[0]
    tree = tree._replace(leaves=tree.leaves._replace(width=tree.leaves.width * 0.4))
    rows = smooth_images(1, n=137, shape=(5, 6)).reshape(137, -1) * spread
    rows[:, np.random.default_rng(0).random(30) < 0.5] = np.nan
    return tree, rows


def test_rounded_pairs_are_linear_interpolation_on_both_grids():
    first, second = np.random.default_rng(0).uniform(-3, 33, (2, 20, len(DEVIATE_WEIGHTS))).clip(0, 30)
    hats = [np.maximum(0, 1 - abs(at[:, :, None] - np.arange(31))) for at in (first, second)]
    expected = np.einsum("p,spi,spj->sij", DEVIATE_WEIGHTS, *hats)
    *ends, weight = rounded_pairs(first.T.copy(), second.T.copy(), lightest=0.01)
    np.testing.assert_array_equal(ends, np.nonzero(expected >= 0.01))
    assert_allclose(weight, expected[expected >= 0.01])


def test_the_scaled_passes_agree_with_the_reference_or_decline():
    tree, rows = offsets_with_a_hidden_part(spread=np.geomspace(0.1, 20, 137)[:, None])
    is_wanted, reference = np.arange(30) % 3 > 0, get_backend("numpy")
    log_likelihood, means = scaled_passes(tree, rows, is_wanted, get_backend("cpu").workers)
    answered = ~np.isnan(log_likelihood)
    assert answered[:55].all()
    assert not answered.all()
    assert_allclose(log_likelihood[answered], reference.log_likelihood(tree, rows[answered]), rtol=1e-5)
    expected = reference.posterior_means(tree, rows[answered])
    assert_allclose(means[answered][:, is_wanted], expected[:, is_wanted], atol=1e-4)


def test_in_double_precision_the_scaled_passes_are_exact_or_decline():
    tree, rows = offsets_with_a_hidden_part(spread=np.geomspace(0.1, 3000, 137)[:, None])
    log_likelihood, _ = scaled_passes(tree, rows, np.zeros(30, bool), get_backend("cpu").workers, np.float64)
    answered = ~np.isnan(log_likelihood)
    assert answered[:55].all()
    assert not answered.all()
    expected = get_backend("numpy").log_likelihood(tree, rows[answered])
    assert_allclose(log_likelihood[answered], expected, rtol=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_the_table_for_regions_with_nothing_seen_gives_the_references_means(seed):
    """From one hidden block to all, in runs, so that whole subtrees go unseen."""
    tree = tiny(block_size=1, random_state=seed).fit(smooth_images(seed, shape=(5, 6))).circuits_[0]
    rows = smooth_images(1, n=70, shape=(5, 6)).reshape(70, -1) * 0.5
    is_hidden = np.roll(np.arange(30) < np.linspace(1, 30, 12)[seed], 7 * seed)
    rows[:, is_hidden] = np.nan
    _, means = scaled_passes(tree, rows, is_hidden, get_backend("cpu").workers)
    expected = get_backend("numpy").posterior_means(tree, rows)
    assert_allclose(means[:, is_hidden], expected[:, is_hidden], atol=1e-4)


def test_a_region_with_more_states_than_the_table_holds_is_declined(monkeypatch):
    monkeypatch.setattr("spnrepro.models.committee.offset_tree.MAX_HALF_GRID", 40)
    monkeypatch.setattr("spnrepro.models.committee.offset_tree.BLOCK_STEP", 0.01)
    tree = tiny().fit(smooth_images(0)).circuits_[0]
    rows = np.zeros((1, tree.n_variables))
    assert np.isnan(scaled_passes(tree, rows, rows[0] == 0, get_backend("cpu").workers)[0]).all()


def test_means_and_details_of_some_pixels():
    rows, block = np.array([[1.0, 2, 4, 8, 16]]), np.array([2, 0, 2, 1, 0], np.int32)
    means, details = means_and_details(rows, block, np.array([0, 1, 2, 4]), n_blocks=3)
    assert_array_equal(means, [[9, np.nan, 2.5]])
    assert_array_equal(details, [[-7, 7, -1.5, 1.5]])


def test_images_that_the_scaled_passes_decline_are_completed_all_the_same():
    model = tiny(block_size=1, offset_scale=1, leaf_width=0.3).fit(smooth_images(0, shape=(5, 6)))
    images = smooth_images(1, n=20, shape=(5, 6)) * np.geomspace(0.1, 6, 20)[:, None, None]
    images[:, 3:] = np.nan
    fast = model.set_params(backend="cpu").complete(images)
    assert_allclose(fast, model.set_params(backend="numpy").complete(images), atol=1e-3)


def test_a_part_that_varies_more_takes_more_of_the_offset():
    images = np.random.default_rng(0).normal(size=(200, 1, 1)) * np.array([[0.5, 1.5]])
    model = tiny(block_size=1, template_strength=0, mirror=False, offset_scale=1, leaf_width=0.3)
    assert model.fit(images).complete([[[np.nan, 1.5]]])[0, 0, 0] == pytest.approx(0.5, abs=0.2)


@pytest.mark.parametrize("emphasis", [0, 1.5])
def test_emphasis_stretches_templates_along_the_leading_components_alone(emphasis):
    images = smooth_images(0, n=9)
    model = tiny(n_templates=9, template_strength=1, emphasis=emphasis, negate=False, mirror=False).fit(
        images
    )
    mean = images.mean(axis=0).ravel()
    _, spreads, components = np.linalg.svd(images.reshape(9, -1) - mean, full_matrices=False)
    stretched = np.linalg.norm((model.templates_[0] - mean) @ components.T, axis=0)
    assert_allclose(stretched, spreads * np.where(np.arange(9) < 3, 1 + emphasis, 1), atol=1e-4)


@pytest.mark.parametrize(
    ("block_size", "n_members", "offset_scale"), [(1, 4, 1.3), (4, 16, 5.2), (6, 16, 5.2)]
)
def test_settings_left_open_go_by_the_blocks(block_size, n_members, offset_scale):
    model = tiny(n_members=None, offset_scale=None, block_size=block_size).fit(smooth_images(0, shape=(8, 8)))
    images = with_gaps(smooth_images(1, n=3, shape=(8, 8)))
    left_open = model.complete(images)
    assert len(model.circuits_) == n_members
    assert_allclose(model.set_params(offset_scale=offset_scale).complete(images), left_open)


def test_samples_have_the_moments_of_the_written_network():
    model = tiny().fit(smooth_images(0))
    ours = model.sample(20_000, random_state=1).reshape(20_000, -1)
    written = model.network_.sample(20_000, random_state=2)
    assert_allclose(ours.mean(axis=0), written.mean(axis=0), atol=0.06)
    assert_allclose(np.cov(ours.T), np.cov(written.T), atol=0.12)


def test_the_offsets_of_two_halves_average_to_that_of_the_whole():
    """Images of mean zero with one half bright: the other must come out dark, though no template says so."""
    level = np.random.default_rng(0).normal(size=(200, 1, 1))
    images = level * np.array([[1.0, 1, -1, -1]] * 4)
    model = ImageSPNCommittee(4, n_templates=1, template_strength=0, random_state=0).fit(images)
    probe = np.array([[[1.0, 1, np.nan, np.nan]] * 4])
    assert_allclose(model.complete(probe)[0, :, 2:], -1, atol=0.15)


def test_it_beats_the_papers_network_on_held_out_training_images(real_data_dir):
    dolphins = Caltech101().load(real_data_dir, "dolphin").validation()
    scaling, errors = Scaling.of("strict", dolphins.train), []
    for model in (ImageSPNCommittee(4, random_state=0), ImageSPN(random_state=0)):
        model.fit(scaling.standardise(dolphins.train))
        errors.append(score_completion(model, scaling, dolphins.test, "left")[0])
    assert errors[0] < 0.9 * errors[1]


def test_neither_threads_nor_batches_change_a_completion(monkeypatch):
    model, images = tiny(n_templates=20).fit(smooth_images(0)), smooth_images(1, n=9)
    images[:, :, :2] = np.nan
    together = model.set_params(n_jobs=2).complete(images)
    monkeypatch.setattr(member_module, "OFFSETS_AT_ONCE", 200)
    assert_allclose(model.set_params(n_jobs=1).complete(images), together, atol=1e-5)


@pytest.mark.parametrize(
    "training",
    [np.zeros((5, 3, 4)), smooth_images(0, n=1), with_gaps(smooth_images(0)), smooth_images(0) * 1e4 + 1e6],
    ids=["constant", "one image", "gaps", "large values"],
)
@pytest.mark.filterwarnings("ignore:.*roughly unit scale")
def test_odd_input_gives_finite_results(training):
    model = tiny().fit(training)
    for images in (with_gaps(smooth_images(1)), with_gaps(smooth_images(1)) * 1e12):
        assert np.isfinite(model.complete(images)).all()
        assert np.isfinite(model.score_samples(images)).all()
    assert np.isfinite(model.sample(3)).all()


def test_an_interrupted_fit_leaves_the_earlier_model_whole(monkeypatch):
    model, images = tiny().fit(smooth_images(0)), with_gaps(smooth_images(1))
    before = model.complete(images)
    monkeypatch.setattr("spnrepro.models.committee.estimator.make_templates", Mock(side_effect=MemoryError))
    with pytest.raises(MemoryError):
        model.fit(smooth_images(2))
    assert_array_equal(model.complete(images), before)


def test_blocks():
    assert [default_block_size(*shape) for shape in [(64, 64), (8, 8), (65, 64), (1, 4096)]] == [4, 1, 5, 16]
    assert block_grid(2, 3, 2, (1, 0)).tolist() == [0, 0, 1, 2, 2, 3]
    assert sorted(draw_shifts(2, 4, np.random.default_rng(0)).tolist()) == [[0, 0], [0, 1], [1, 0], [1, 1]]


def test_a_saved_committee_gives_identical_answers(tmp_path):
    model, images = tiny().fit(smooth_images(0)), with_gaps(smooth_images(1))
    model.save(tmp_path / "model.npz")
    loaded = load_model(tmp_path / "model.npz")
    assert loaded.get_params() == model.get_params()
    for query in (lambda m: m.complete(images), lambda m: m.score_samples(images), lambda m: m.sample(4)):
        assert_array_equal(query(loaded), query(model))


def test_the_file_of_format_version_1_still_opens(request):
    model = load_model(request.config.rootpath / "tests/fixtures/committee-v1.npz")
    images = with_gaps(smooth_images(1, n=4))
    assert_allclose(model.score_samples(images), model.network_.log_value(images.reshape(4, -1)), atol=1e-5)
    when_saved = [-12.1893237, -10.2242687, -11.8707733, -0.0]
    assert_allclose(model.score_samples(images), when_saved, atol=1e-6)
    image = smooth_images(1, n=1)
    image[:, :, 0] = np.nan
    assert_allclose(model.complete(image)[0, :, 0], [0.5724527, 0.2032046, 0.2605276], atol=1e-5)


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("blocks", lambda array: array - 1),
        ("blocks", lambda array: array + 1),
        ("blocks", lambda array: array[1:]),
        ("templates", lambda array: array * np.nan),
        ("templates", lambda array: array[:0]),
        ("circuit1_left", lambda array: array + 10_000),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, name, damage):
    path = tmp_path / "model.npz"
    tiny().fit(smooth_images(0)).save(path)
    arrays = dict(np.load(path))
    np.savez(path, **arrays | {name: damage(arrays[name])})
    with pytest.raises(InputError, match="damaged"):
        load_model(path)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_members": 0}, "n_members"),
        ({"leaf_width": 0}, "leaf_width"),
        ({"emphasis": -1}, "emphasis"),
        ({"mirror": "no"}, "mirror"),
        ({"block_size": 1}, "16,384 blocks"),
        ({"n_members": 1000, "n_templates": 4000}, "templates would hold"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        ImageSPNCommittee(**settings).fit(np.zeros((2, 128, 128)))


def test_a_large_committee_is_not_written_out():
    model = ImageSPNCommittee(1, n_templates=400, random_state=0).fit(smooth_images(0, shape=(16, 16)))
    with pytest.raises(InputError, match="Written out"):
        _ = model.network_


@parametrize_with_checks([ImageSPNCommittee(2, n_templates=4)])
@pytest.mark.filterwarnings("ignore:.*roughly unit scale")  # the checks' data lies around 100
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("error")
def test_examples_that_look_like_a_distance_matrix_raise_no_warning():
    assert tiny(block_size=1).fit(np.zeros((2, 2, 2))).n_edges_ > 0

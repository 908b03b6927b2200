"""The RBM and the layered machine, against enumeration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import entr

from baselines import DeepBoltzmannMachine
from baselines.boltzmann import BoltzmannMachine
from baselines.rbm import RBM, likelihood_gradient
from baselines.training import Batches
from tests.baselines import enumeration as exact
from tests.baselines.enumeration import BINARY, GAUSSIAN

either_visible = pytest.mark.parametrize("visible_units", [BINARY, GAUSSIAN], ids=["binary", "gaussian"])


def random_state(machine, rng):
    sizes = map(len, machine.biases)
    return [units.sample(np.zeros((1, size)), rng) for units, size in zip(machine.units, sizes, strict=True)]


def exact_conditional_mean(machine, state, layer):
    size = len(machine.biases[layer])
    if machine.units[layer] == GAUSSIAN:
        values = np.stack(np.meshgrid(*[np.linspace(-9, 9, 61)] * size), axis=-1).reshape(-1, size)
    else:
        (values,) = exact.all_states([size])
    return exact.normalized(-exact.energy(machine, [*state[:layer], values, *state[layer + 1 :]])) @ values


def two_clusters(n, seed=0):
    rng = np.random.default_rng(seed)
    return rng.choice([-1, 1], (n, 1)) * np.array([1.5, 1.5, -1.5, 1.5]) + rng.normal(size=(n, 4))


@either_visible
@pytest.mark.parametrize("seed", range(3))
def test_rbm_conditionals_match_enumeration(visible_units, seed):
    machine = exact.random_machine([2, 3], visible_units, seed)
    rbm = RBM(*machine.units, *machine.weights, *machine.biases)
    state = random_state(machine, np.random.default_rng(seed))
    assert_allclose(rbm.hidden_mean(state[0])[0], exact_conditional_mean(machine, state, 1), atol=1e-6)
    assert_allclose(rbm.visible_mean(state[1])[0], exact_conditional_mean(machine, state, 0), atol=1e-6)


@either_visible
@pytest.mark.parametrize("layer", range(4))
def test_layer_conditionals_match_enumeration(visible_units, layer):
    machine = exact.random_machine([2, 3, 4, 2], visible_units)
    state = random_state(machine, np.random.default_rng(layer))
    expected = exact_conditional_mean(machine, state, layer)
    assert_allclose(machine.conditional_mean(state, layer)[0], expected, atol=1e-6)


@either_visible
def test_gibbs_chains_reach_the_exact_distribution(visible_units):
    machine = exact.random_machine([2, 3, 2], visible_units)
    rng, n_chains = np.random.default_rng(0), 20_000
    chains = [np.zeros((n_chains, len(bias))) for bias in machine.biases]
    for _ in range(20):
        machine.gibbs_step(chains, rng)

    state, log_weights = exact.free_states(machine)
    states, samples = np.hstack(state), np.hstack(chains)
    probabilities = exact.normalized(log_weights)
    second_moments = states.T @ (probabilities[:, None] * states)
    if visible_units == GAUSSIAN:
        second_moments[:2, :2] += np.eye(2)
    assert_allclose(samples.mean(axis=0), probabilities @ states, atol=0.03)
    assert_allclose(samples.T @ samples / n_chains, second_moments, atol=0.03, rtol=0.03)


@either_visible
def test_the_gradient_is_that_of_the_exact_likelihood(visible_units):
    machine = exact.random_machine([3, 2, 2], visible_units)
    rng = np.random.default_rng(0)
    visible = random_state(machine, rng)[0]

    def draw(state, probabilities, n):
        return [
            layer[rows] for rows in [rng.choice(len(probabilities), n, p=probabilities)] for layer in state
        ]

    hidden = draw(exact.hidden_states(machine), exact.posterior(machine, visible), 40_000)
    state, log_weights = exact.free_states(machine)
    free = draw(state, exact.normalized(log_weights), 60_000)
    gradients = likelihood_gradient(np, [visible.repeat(40_000, axis=0), *hidden], free, scale=1.0)
    for gradient, parameter in zip(gradients, machine.weights + machine.biases, strict=True):
        expected = exact.finite_differences(lambda: exact.log_likelihood(machine, visible), parameter)
        assert_allclose(gradient, expected, atol=0.015)


@pytest.mark.parametrize("seed", range(3))
def test_mean_field_ends_at_a_maximum_of_the_variational_bound(seed):
    machine = exact.random_machine([3, 3, 2, 2], GAUSSIAN, seed)
    visible = np.random.default_rng(seed).normal(size=(1, 3))
    states = exact.hidden_states(machine)
    energies, is_on = exact.energy(machine, [visible, *states]), np.hstack(states) > 0

    def bound(means):
        q = np.where(is_on, 0.5 + means, 0.5 - means).prod(axis=1)
        return -q @ energies + entr(q).sum()

    sweeps = [np.hstack(machine.mean_field(visible, n_steps)[1:]) for n_steps in (0, 1, 2, 3, 100)]
    gains = np.diff([bound(means) for means in sweeps])
    assert gains[0] > 0
    assert (gains > -1e-12).all()
    assert_allclose(exact.finite_differences(lambda: bound(sweeps[-1]), sweeps[-1]), 0, atol=1e-6)


def test_completion_is_near_the_exact_posterior_mean_when_weights_are_weak():
    machine = exact.random_machine([4, 3, 2], GAUSSIAN, scale=0.3)
    pixels, hidden = np.array([[4.0, -3.0, 0.0, 0.0]]), np.array([[False, False, True, True]])
    grid = np.stack(np.meshgrid(*[np.linspace(-7, 7, 29)] * 2), axis=-1).reshape(-1, 2)
    states = exact.hidden_states(machine)
    density = [np.exp(-exact.energy(machine, [np.r_[4.0, -3.0, guess], *states])).sum() for guess in grid]
    expected = np.average(grid, axis=0, weights=density)

    completed = machine.complete(np, pixels, hidden, n_steps=50)[0]
    assert_allclose(completed, [4.0, -3.0, *expected], atol=0.01)
    assert np.abs(expected - machine.biases[0][2:]).max() > 0.05  # the clamped pixels did matter


def test_rows_with_different_masks_are_completed_as_they_are_alone():
    machine, rng = exact.random_machine([6, 3, 2], GAUSSIAN), np.random.default_rng(0)
    hidden = rng.random((5, 6)) < [0, 0.5, 0.5, 0.5, 0.5, 1]
    pixels = np.where(hidden, 0, rng.normal(size=(5, 6)))
    alone = [machine.complete(np, pixels[[row]], hidden[[row]], 3)[0] for row in range(5)]
    assert_allclose(machine.complete(np, pixels, hidden, 3), alone, atol=1e-6)


def test_completions_by_sampling_follow_the_exact_posterior():
    machine = exact.random_machine([2, 3, 2], GAUSSIAN)
    grid, states = np.linspace(-9, 9, 61), exact.hidden_states(machine)
    density = [np.exp(-exact.energy(machine, [np.array([2.0, guess]), *states])).sum() for guess in grid]
    mean, square = (np.average(grid**power, weights=density) for power in (1, 2))

    pixels, rng = np.tile([2.0, 0.0], (20_000, 1)), np.random.default_rng(0)
    seen, drawn = machine.complete_by_sampling(np, pixels, pixels == 0, 20, rng).T
    assert (seen == 2).all()
    assert_allclose([drawn.mean(), drawn.var() + 1], [mean, square - mean**2], atol=0.01)  # 1 is the noise
    assert drawn.var() > 0.05


@either_visible
def test_contrastive_divergence_raises_the_exact_likelihood(visible_units):
    data = two_clusters(200) if visible_units == GAUSSIAN else np.sign(two_clusters(200)) / 2
    batches = Batches(np, 32, random_state=0)
    rbm = RBM.untrained([visible_units, BINARY], 4, 3, batches)
    machine = BoltzmannMachine.from_stack([rbm])
    before = exact.log_likelihood(machine, data)
    settings = {"n_updates": 400, "rate": 0.05, "weight_decay": 0.0, "stage": "Test", "rate_name": "rate"}
    rbm.train(data.astype(np.float32), batches, **settings)
    assert exact.log_likelihood(machine, data) > before + 0.5


@pytest.mark.parametrize("pretrain_updates", [0, 20])
@pytest.mark.filterwarnings("ignore:.*little more than the mean image")
def test_joint_training_raises_the_exact_likelihood(pretrain_updates):
    images = two_clusters(200).reshape(-1, 2, 2)

    def likelihood_after(joint_updates):
        model = DeepBoltzmannMachine(
            hidden_sizes=(4, 2),
            image_norm=3.5,
            weight_decay=0.0,
            pretrain_updates=pretrain_updates,
            joint_updates=joint_updates,
            joint_rate=0.003,
            random_state=0,
        ).fit(images)
        machine = BoltzmannMachine([GAUSSIAN, BINARY, BINARY], model.weights_, model.biases_)
        pixels = (images - model.mean_image_).reshape(-1, 4) / model.visible_deviation_
        return exact.log_likelihood(machine, pixels)

    assert likelihood_after(300) > likelihood_after(0) + 0.1

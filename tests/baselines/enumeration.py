"""Exact answers for tiny layered Boltzmann machines, from their energy alone."""

from itertools import pairwise, product

import numpy as np
from scipy.special import logsumexp

from baselines.boltzmann import BoltzmannMachine
from baselines.units import BinaryUnits, GaussianUnits

BINARY, GAUSSIAN = BinaryUnits(np), GaussianUnits()


def random_machine(sizes, visible_units, seed=0, scale=0.8):
    rng = np.random.default_rng(seed)
    return BoltzmannMachine(
        [visible_units] + [BINARY] * (len(sizes) - 1),
        [scale * rng.normal(size=shape) for shape in pairwise(sizes)],
        [0.5 * rng.normal(size=size) for size in sizes],
    )


def all_states(sizes):
    """Every joint state of binary layers, as one array a layer."""
    states = np.array(list(product([-0.5, 0.5], repeat=sum(sizes))))
    return np.split(states, np.cumsum(sizes)[:-1], axis=1)


def energy(machine, state):
    """One energy for each row. A layer may be a single row that all share."""
    total = sum(-layer @ bias for layer, bias in zip(state, machine.biases, strict=True))
    for (below, above), weights in zip(pairwise(state), machine.weights, strict=True):
        total = total - ((below @ weights) * above).sum(axis=-1)
    if machine.units[0] == GAUSSIAN:
        total = total + 0.5 * (state[0] ** 2).sum(axis=-1)
    return total


def normalized(log_weights):
    return np.exp(log_weights - logsumexp(log_weights))


def hidden_states(machine):
    return all_states([len(bias) for bias in machine.biases[1:]])


def posterior(machine, visible):
    """The probability of each of `hidden_states`, given one visible vector."""
    return normalized(-energy(machine, [visible, *hidden_states(machine)]))


def free_states(machine):
    """All states and their log weights. Gaussian pixels are integrated out, and stand at their mean."""
    if machine.units[0] != GAUSSIAN:
        state = all_states([len(bias) for bias in machine.biases])
        return state, -energy(machine, state)
    hidden = hidden_states(machine)
    state = [hidden[0] @ machine.weights[0].T + machine.biases[0], *hidden]
    return state, -energy(machine, state) + 0.5 * state[0].shape[1] * np.log(2 * np.pi)


def log_likelihood(machine, data):
    hidden = hidden_states(machine)
    clamped = [logsumexp(-energy(machine, [visible, *hidden])) for visible in data]
    return np.mean(clamped) - logsumexp(free_states(machine)[1])


def finite_differences(function, parameter, step=1e-5):
    """The gradient of `function()` by an array that it reads."""
    gradient = np.zeros_like(parameter)
    for index in np.ndindex(parameter.shape):
        value = parameter[index]
        parameter[index] = value + step
        above = function()
        parameter[index] = value - step
        gradient[index] = (above - function()) / (2 * step)
        parameter[index] = value
    return gradient

"""Every query against brute-force enumeration, on seeded random networks."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from spnrepro import SPN, Gaussian, InputError, load_model
from spnrepro.backends import chunking
from tests.circuit.enumeration import RandomNetwork, all_nodes, parses

SEEDS = range(12)
SIGNIFICANCE = 1e-5


@pytest.fixture(params=SEEDS)
def network(request, backend):
    return RandomNetwork(request.param, backend)


@pytest.fixture(params=SEEDS)
def consistent(request, backend):
    """One in three is not decomposable."""
    repeats = request.param % 3 == 2
    network = RandomNetwork(request.param, backend, continuous=not repeats, repeats=repeats)
    assert bool(network.spn.is_decomposable()) != repeats
    return network


def test_the_random_networks_have_shared_nodes_and_zero_weights():
    shared = zeros = 0
    for seed in SEEDS:
        nodes = all_nodes(RandomNetwork(seed).root)
        below = [child for node in nodes for child in set(node.children) if child.children]
        shared += len(below) > len(set(below))
        zeros += any(0 in node.weights for node in nodes)
    assert min(shared, zeros) >= len(SEEDS) // 2


def test_partition_function_and_evidence(consistent):
    rows = consistent.rows(possible=False)
    z = sum(parse.weight for parse in consistent.parses)
    assert_allclose(np.exp(consistent.spn.log_partition()), z)
    assert_allclose(np.exp(consistent.spn.log_probability(rows)), [consistent.value(row) / z for row in rows])


def test_conditionals(consistent):
    given, query = consistent.rows(), consistent.rows(possible=False)[::-1]
    expected = []
    for asked, known in zip(query, given, strict=True):
        agree = all(a == k or np.isnan(a + k) for a, k in zip(asked, known, strict=True))
        expected.append(agree * consistent.value(np.fmax(asked, known)) / consistent.value(known))
    assert_allclose(np.exp(consistent.spn.log_conditional(query, given)), expected)


def test_marginals_of_variables(network):
    rows = network.rows()
    marginals = network.spn.marginals(rows)
    for column, n_values in enumerate(network.n_values):
        means, variances = marginals.mean(column), marginals.variance(f"V{column}")
        for index, row in enumerate(rows):
            weight, center, std = network.leaf_mixture(row, column)
            mean, square = weight @ center, weight @ (center**2 + std**2)
            expected = (mean, square - mean**2) if np.isnan(row[column]) else (row[column], 0)
            assert_allclose((means[index], variances[index]), expected, atol=1e-10)
            if n_values:
                table = [weight[center == value].sum() for value in range(n_values)]
                assert_allclose(marginals.probabilities(column)[index], table, atol=1e-12)


def test_marginal_densities():
    for network in map(RandomNetwork, SEEDS):
        for column in np.flatnonzero(np.array(network.n_values) == 0):
            row, points = network.rows(2)[1], [-1.0, 0.3]
            row[column] = np.nan
            joint = [network.value(np.where(np.isnan(row), point, row)) for point in points]
            assert_allclose(network.spn.marginals(row).density(column, points) * network.value(row), joint)


def test_marginals_of_hidden_variables(network):
    rows = network.rows()
    marginals, posteriors = network.spn.marginals(rows), np.array([network.posterior(row) for row in rows])
    assert set(network.spn.sums) == set(network.sums)
    for name, node in network.sums.items():
        takes = [
            [parse.choices.get(name) == j for j in range(len(node.children))] for parse in network.parses
        ]
        assert_allclose(marginals.hidden(name), posteriors @ np.array(takes), atol=1e-12)


def test_mpe_is_the_best_state_of_variables_and_hidden_variables(consistent):
    rows = consistent.rows()
    for row, state, code in zip(rows, consistent.spn.mpe(rows), consistent.spn.encode(rows), strict=True):
        found = consistent.parse_of(code)
        assert_allclose(
            found.value(state), max(parse.value(row, at_peak=True) for parse in consistent.parses)
        )
        assert_array_equal(state, found.state(row))


def test_mpe_prefers_a_tall_narrow_gaussian_only_while_it_is_unobserved(backend):
    spn = SPN(0.3 * Gaussian("h", 5, 0.1) + 0.7 * Gaussian("h", 0, 2), backend=backend)
    assert spn.mpe() == [5]
    assert spn.mpe(upward="sum") == [0]
    assert_array_equal(spn.encode([[np.nan], [4.0], [5.0]]), [[0], [1], [0]])


def test_greedy_mpe_choice_by_choice(consistent):
    rows, spn = consistent.rows(), consistent.spn
    below = {name: [parses(child) for child in node.children] for name, node in consistent.sums.items()}
    for row, state, code in zip(
        rows, spn.mpe(rows, upward="sum"), spn.encode(rows, upward="sum"), strict=True
    ):
        found = consistent.parse_of(code)
        for name, choice in found.choices.items():
            values = [sum(parse.value(row) for parse in child) for child in below[name]]
            weighted = np.multiply(values, consistent.sums[name].weights)
            assert_allclose(weighted[choice], weighted.max())
        assert_array_equal(state, found.state(row))


def test_decoding_every_parse(consistent):
    spn, nothing = consistent.spn, [np.nan] * len(consistent.n_values)
    codes = [[parse.choices.get(name, -1) for name in spn.sums] for parse in consistent.parses]
    assert_array_equal(spn.decode(codes), [parse.state(nothing) for parse in consistent.parses])


def test_samples_follow_the_exact_distribution(consistent):
    rows, n_samples = consistent.rows(4), 3000
    discrete = np.flatnonzero(consistent.n_values)
    for row, samples in zip(rows, consistent.spn.sample(n_samples, rows, random_state=0), strict=True):
        assert np.all((samples == row) | np.isnan(row))
        free = [column for column in discrete if np.isnan(row[column])]
        for values in product(*(range(consistent.n_values[column]) for column in free)):
            state = row.copy()
            state[free] = values
            exact = stats.binom(n_samples, min(1, consistent.value(state) / consistent.value(row)))
            low, high = exact.interval(1 - SIGNIFICANCE)
            assert low <= np.all(samples[:, free] == values, axis=1).sum() <= high
        for column in set(np.flatnonzero(np.isnan(row))) - set(discrete):
            uniform = consistent.cdf(row, column, samples[:, column])
            assert stats.kstest(uniform, "uniform", method="asymp").pvalue > SIGNIFICANCE


def test_a_seed_fixes_the_samples_on_both_backends():
    on_numpy, on_cpu = RandomNetwork(1, "numpy").spn, RandomNetwork(1, "cpu").spn
    assert_array_equal(on_numpy.sample(40, random_state=3), on_cpu.sample(40, random_state=3))
    assert not np.array_equal(on_cpu.sample(40, random_state=3), on_cpu.sample(40, random_state=4))


def test_normalizing_keeps_the_distribution_and_the_posteriors(network):
    rows, normalized = network.rows(), network.spn.normalized()
    assert_allclose(normalized.log_value(rows), network.spn.log_probability(rows), atol=1e-12)
    before, after = network.spn.marginals(rows), normalized.marginals(rows)
    for name, node in network.sums.items():
        is_live = any(parse.weight for parse in parses(node))
        assert_allclose(normalized.weights(name).sum(), is_live)
        assert_allclose(after.hidden(name), before.hidden(name), atol=1e-12)


def test_pruning_keeps_exactly_what_parses_of_positive_weight_use(network):
    rows, pruned = network.rows(possible=False), network.spn.pruned()
    used = {choice for parse in network.parses if parse.weight for choice in parse.choices.items()}
    assert set(pruned.sums) == {name for name, _ in used}
    for name in pruned.sums:
        kept = [weight for j, weight in enumerate(network.sums[name].weights) if (name, j) in used]
        assert_allclose(pruned.weights(name), kept)
    assert_allclose(pruned.log_value(rows), network.spn.log_value(rows), atol=1e-12)


def answers(spn, rows):
    marginals = spn.marginals(rows)
    return [
        *(spn.variables, spn.sums, spn.n_nodes, spn.n_edges, spn.depth, spn.to_dot()),
        *(spn.log_probability(rows), spn.mpe(rows), spn.encode(rows), spn.decode(spn.encode(rows))),
        *(marginals.mean(0), *map(marginals.hidden, spn.sums)),
    ]


def test_a_saved_network_gives_identical_answers(network, tmp_path):
    network.spn.save(tmp_path / "spn.npz")
    loaded, rows = load_model(tmp_path / "spn.npz"), network.rows()
    np.testing.assert_equal(answers(loaded, rows), answers(network.spn, rows))
    assert_array_equal(loaded.sample(5, rows, random_state=0), network.spn.sample(5, rows, random_state=0))


def test_cutting_the_rows_into_chunks_changes_nothing(backend, monkeypatch):
    network = RandomNetwork(1, backend)
    rows = network.rows(40)
    whole = answers(network.spn, rows)
    monkeypatch.setattr(chunking, "CHUNK_CELLS", 1)
    np.testing.assert_equal(answers(network.spn, rows), whole)
    rows[37, 0] = np.inf
    with pytest.raises(InputError, match="row 37"):
        network.spn.mpe(rows)

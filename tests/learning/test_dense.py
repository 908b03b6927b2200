from math import prod

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spnrepro import ImageSPN, InputError, SoftEM
from spnrepro.backends import get_backend
from spnrepro.learning.architecture import make_architecture
from spnrepro.learning.decompositions import decomposed_region_graph, random_decompositions
from spnrepro.learning.dense import count_dense_edges, generate_dense_spn
from spnrepro.learning.leaves import quantile_leaves
from spnrepro.learning.region_graph import image_region_graph
from tests.learning.small_networks import all_states, as_spn, is_valid, random_network

NUMPY = get_backend("numpy")


def architecture_of(graph, n_sums, n_leaves):
    return make_architecture(graph, quantile_leaves(np.zeros((1, graph.n_variables)), n_leaves), n_sums)


def parses_in_the_papers_network(subset, decompositions, n_sums, n_leaves):
    """Below one node of a subset: a product for each decomposition and each choice of a node in each part."""
    if len(subset) == 1:
        return 1
    return sum(
        prod(
            (n_sums if len(part) > 1 else n_leaves)
            * parses_in_the_papers_network(part, decompositions, n_sums, n_leaves)
            for part in parts
        )
        for parts in decompositions
        if frozenset().union(*parts) == subset
    )


@pytest.mark.parametrize("seed", range(25))
def test_the_dense_network_has_the_papers_products(seed):
    n_variables, n_repetitions, n_parts, n_sums, n_leaves = (
        np.random.default_rng(seed).integers([1, 1, 2, 1, 1], [9, 5, 5, 4, 4]).tolist()
    )
    given = [
        parts
        for width in (2, n_parts)
        for parts in random_decompositions(n_variables, n_repetitions, width, seed)
    ]
    graph, joins = decomposed_region_graph(n_variables, given)
    architecture = architecture_of(graph, n_sums, n_leaves)
    dense = generate_dense_spn(architecture, joins)

    distinct = {frozenset(map(frozenset, parts)) for parts in given}
    expected = parses_in_the_papers_network(frozenset(range(n_variables)), distinct, n_sums, n_leaves)
    nothing = np.full((1, n_variables), np.nan)
    n_parses = np.exp(NUMPY.log_likelihood(dense._replace(log_weight=np.zeros(dense.n_edges)), nothing))
    assert_allclose(n_parses, expected if n_variables > 1 else n_leaves)
    assert_allclose(NUMPY.log_likelihood(dense, nothing), 0, atol=1e-12)
    assert dense.n_edges == count_dense_edges(architecture, joins)
    assert is_valid(dense)


def test_a_sum_has_its_own_weight_for_each_product_of_three_parts():
    graph, joins = decomposed_region_graph(3, [[[0], [1], [2]]])
    dense = generate_dense_spn(architecture_of(graph, n_sums=2, n_leaves=3), joins)
    assert np.diff(dense.edge_start).tolist() == [1] * 9 + [27]


@pytest.mark.parametrize("n_parts", [2, 3, 6])
def test_random_weights_give_a_distribution(n_parts):
    states = all_states(6)
    assert_allclose(np.exp(NUMPY.log_likelihood(random_network(states, 0, n_parts=n_parts), states)).sum(), 1)


@pytest.mark.parametrize("block_size", [1, 2])
def test_image_rectangles_at_one_resolution_or_two(block_size):
    graph = image_region_graph(3, 4, block_size)
    dense = generate_dense_spn(architecture_of(graph, 2, 3))
    assert is_valid(dense)
    assert as_spn(dense).depth == 2 * graph.n_levels


def test_the_papers_dense_network_is_refused_with_its_size():
    n_edges = count_dense_edges(architecture_of(image_region_graph(64, 64, 4), 20, 4))
    assert 1e9 < n_edges < 236_160 * 20**3
    model = ImageSPN(20, learner=SoftEM())
    for refused in (lambda: model.check_size(64, 64), lambda: model.fit(np.zeros((1, 64, 64)))):
        with pytest.raises(InputError, match=f"{n_edges:,.0f} edges and needs about .* GB"):
            refused()


def test_a_product_of_very_many_parts_is_refused_without_overflow():
    graph, joins = decomposed_region_graph(2000, [[[variable] for variable in range(2000)]])
    with pytest.raises(InputError, match="Use fewer sums, variables or parts") as refusal:
        generate_dense_spn(architecture_of(graph, 2, 4), joins)
    assert len(str(refusal.value)) < 300


@pytest.mark.parametrize(
    ("decompositions", "message"),
    [
        ([], r"subset \[0, 1, 2\] has no decomposition"),
        ([[[0], [1, 2]]], r"subset \[1, 2\] has no decomposition"),
        ([[[0], [1], [2]], [[0], [1]]], r"subset \[0, 1\] is no part of a larger one"),
        ([[[0, 1], [1, 2]]], "must not overlap"),
        ([[[0], [1], [3]]], "0 to 2"),
        ([[[0], [1], ["age"]]], "by number"),
        ([[[0, 1, 2]]], "at least two parts"),
        ([[[0, 1, 2], []]], "none of them empty"),
        ([[0], [1, 2]], "a list of parts"),
    ],
)
def test_bad_decompositions_are_named(decompositions, message):
    with pytest.raises(InputError, match=message):
        decomposed_region_graph(3, decompositions)

"""The forms that evidence can take, and the awkward cases."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spnrepro import SPN, Boolean, Categorical, Gaussian, InputError, Product

x, color = Boolean("X"), Categorical("color", 3)
ROOT = 0.4 * x * color[0] * Gaussian("h", -1, 0.5) + 0.6 * ~x * (color[0] + color[1]) * Gaussian("h", 2)
QUERIES = {
    "log_probability": lambda spn, rows: spn.log_probability(rows),
    "log_conditional": lambda spn, rows: spn.log_conditional({}, rows),
    "mean": lambda spn, rows: spn.marginals(rows).mean("h"),
    "probabilities": lambda spn, rows: spn.marginals(rows).probabilities(color),
    "hidden": lambda spn, rows: spn.marginals(rows).hidden(1),
    "mpe": lambda spn, rows: spn.mpe(rows),
    "greedy": lambda spn, rows: spn.mpe(rows, upward="sum"),
    "sample": lambda spn, rows: spn.sample(2, rows, random_state=0),
    "codes": lambda spn, rows: spn.decode(spn.encode(rows)),
}


@pytest.fixture
def spn(backend):
    return SPN(ROOT, backend=backend)


@pytest.mark.parametrize("query", QUERIES.values(), ids=QUERIES)
def test_every_form_of_the_same_evidence_gives_the_same_finite_answer(spn, query):
    rows = np.array([[0.0, 1, 3], [1, 0, -2]])
    expected = query(spn, rows)
    assert np.isfinite(expected).all()
    read_only = rows.copy()
    read_only.flags.writeable = False
    for form in (
        *(rows.astype(int), rows.astype(">f4"), rows.tolist(), read_only, np.asfortranarray(rows)),
        np.repeat(rows, 2, axis=1)[:, ::2],
        {"h": [3, -2], x: [False, True], color: [1, 0]},
        pd.DataFrame({"h": [3, -2], "color": [1, 0], "X": [0, 1]}),
    ):
        assert_array_equal(query(spn, form), expected)
    assert_array_equal(query(spn, rows[0]), query(spn, rows[:1])[0], strict=True)
    assert query(spn, rows[:0]).shape == (0, *expected.shape[1:])


@pytest.mark.parametrize("query", QUERIES.values(), ids=QUERIES)
def test_unobserved_and_far_values_give_finite_answers_and_are_not_modified(spn, query):
    rows = np.array([[np.nan] * 3, [np.nan, np.nan, 1e12], [1, np.nan, -1e100]])
    before = rows.copy()
    assert np.isfinite(query(spn, rows)).all()
    assert_array_equal(rows, before)
    masked = np.ma.array(np.nan_to_num(rows), mask=np.isnan(rows))
    assert_array_equal(query(spn, masked), query(spn, rows))


def test_hidden_marginals_add_up_even_far_from_every_leaf(backend):
    leaf = Gaussian("h")
    spn = SPN(0.5 * leaf + 0.5 * leaf, backend=backend)
    assert_allclose(spn.marginals([1e10]).hidden(0), [0.5, 0.5])


def test_evidence_of_probability_zero(spn):
    rows = [[0, 0, 0], [1, 1, 0]]
    assert spn.log_probability(rows)[1] == spn.log_conditional({color: 2}, {x: 1}) == -np.inf
    for name in QUERIES.keys() - {"log_probability"}:
        with pytest.raises(InputError, match="row 1 has probability zero"):
            QUERIES[name](spn, rows)


def test_a_network_that_is_zero_everywhere(backend):
    spn = SPN(0 * x + 0 * ~x, backend=backend)
    assert spn.log_partition() == -np.inf
    for query in (spn.normalized, spn.pruned, lambda: spn.log_probability({})):
        with pytest.raises(InputError, match="zero everywhere"):
            query()


@pytest.mark.parametrize("root", [x, Product([x]), 2 * x, x * x])
def test_the_smallest_networks(root, backend, tmp_path):
    SPN(root, backend=backend).normalized().pruned().save(tmp_path / "small.npz")
    spn = SPN.load(tmp_path / "small.npz")
    assert_array_equal(spn.log_value([[1], [0], [np.nan]]), [0, -np.inf, 0])
    assert spn.mpe() == spn.sample()[0] == spn.decode(spn.encode({})) == [1]
    assert spn.is_valid()


@pytest.mark.parametrize(
    ("evidence", "message"),
    [
        ([0, 0], r"shape \(3,\) or \(n_rows, 3\)"),
        (np.zeros((1, 1, 3)), "shape"),
        (1, "shape"),
        ([[0, 0, 0], [0]], "equal length"),
        (["a", "b", "c"], "real numbers"),
        ([1j, 0, 0], "real numbers"),
        ([0, 0, -np.inf], "h is -inf in row 0"),
        ([2, 0, 0], "X is 2 in row 0"),
        ([0, 0.5, 0], "whole number from 0 to 2"),
        ([0, -1, 0], "whole number from 0 to 2"),
        ({"colour": 1}, "Did you mean 'color'"),
        ({~x: 1}, "Expected a variable"),
        ({x: 1, "X": 0}, "twice"),
        ({x: [1, 0], "h": [1, 2, 3]}, "equally long"),
    ],
)
def test_bad_evidence_is_refused_by_name(evidence, message):
    spn = SPN(ROOT, backend="numpy")
    for query in QUERIES.values():
        with pytest.raises(InputError, match=message):
            query(spn, evidence)


@pytest.mark.parametrize(
    ("query", "message"),
    [
        (lambda spn: spn.log_conditional({x: [0, 1]}, {"h": [1, 2, 3]}), "2 rows and the evidence has 3"),
        (lambda spn: spn.mpe(upward="mean"), "Unknown upward"),
        (lambda spn: spn.sample(-1), "n_samples"),
        (lambda spn: spn.sample(10**12), "limit"),
        (lambda spn: spn.sample(random_state=-1), "random_state"),
        (lambda spn: spn.decode([0]), "shape"),
        (lambda spn: spn.decode([-1, 1]), "reaches sum #0"),
        (lambda spn: spn.decode([0, 2]), "reaches sum #1"),
        (lambda spn: spn.decode([np.nan, 0.5]), "reaches sum #1"),
        (lambda spn: spn.weights(2), "from 0 to 1"),
        (lambda spn: spn.marginals().probabilities("h"), "continuous"),
        (lambda spn: spn.marginals().density(x, 0), "discrete"),
        (lambda spn: spn.marginals({"h": 0}).density("h", 0), "observed"),
        (lambda spn: spn.marginals(hidden=False).hidden(0), "hidden=False"),
    ],
)
def test_bad_arguments_are_refused_by_name(query, message):
    with pytest.raises(InputError, match=message):
        query(SPN(ROOT, backend="numpy"))

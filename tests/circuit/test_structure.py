import math
import shutil
import subprocess
from itertools import combinations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spnrepro import SPN, Boolean, Categorical, Gaussian, InputError, Product, Sum
from tests.circuit.enumeration import Node, all_nodes, parses, to_spn

x, y, z = Boolean("X"), Boolean("Y"), Boolean("Z")
N_VALUES = [2, 2, 3]


def any_network(rng):
    """With no regard for validity."""
    nodes = [
        Node("leaf", leaf=(column, value, None)) for column, n in enumerate(N_VALUES) for value in range(n)
    ]
    for number in range(rng.integers(1, 5)):
        children = [nodes[-1], *(nodes[index] for index in rng.integers(len(nodes), size=rng.integers(1, 3)))]
        weights = rng.uniform(0.1, 1, len(children)).tolist()
        nodes.append(Node(str(rng.choice(["sum", "product"])), children, weights, f"n{number}"))
    return nodes[-1]


def indicators(node):
    return {below.leaf[:2] for below in all_nodes(node) if below.leaf}


def scope(node):
    return {column for column, _ in indicators(node)}


def longest_path(node):
    return max((1 + longest_path(child) for child in node.children), default=0)


def faults(root):
    """For each condition, the pairs of a node and a variable that break it, straight from the definitions."""
    found = {"complete": set(), "consistent": set(), "decomposable": set()}
    for node in all_nodes(root):
        for a, b in combinations(node.children, 2):
            if node.kind == "sum":
                found["complete"] |= {(node.name, f"V{v}") for v in scope(a) ^ scope(b)}
                continue
            found["decomposable"] |= {(node.name, f"V{v}") for v in scope(a) & scope(b)}
            pairs = product(indicators(a), indicators(b))
            found["consistent"] |= {(node.name, f"V{v}") for (v, i), (w, j) in pairs if v == w and i != j}
    return found


def test_structure_follows_the_definitions_on_arbitrary_networks():
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(200):
        root = any_network(rng)
        spn, nodes = to_spn(root, N_VALUES), all_nodes(root)
        assert (spn.n_nodes, spn.depth) == (len(nodes), longest_path(root))
        assert spn.n_edges == sum(len(node.children) for node in nodes)
        for node in filter(lambda node: node.name, nodes):
            assert spn.scope(node.name) == tuple(f"V{column}" for column in sorted(scope(node)))
        for condition, expected in faults(root).items():
            verdict = getattr(spn, f"is_{condition}")()
            assert (verdict.node, verdict.variable) in expected if expected else verdict
            outcomes.add((condition, bool(verdict)))
    assert len(outcomes) == 6


def test_validity_theorem_1_and_the_two_bounds_on_arbitrary_networks():
    rng, seen = np.random.default_rng(1), set()
    for _ in range(100):
        root = any_network(rng)
        spn, columns, listed = to_spn(root, N_VALUES), sorted(scope(root)), parses(root)
        cases = np.array(
            list(product(*([*range(n), np.nan] if c in columns else [0] for c, n in enumerate(N_VALUES))))
        )
        computed = np.array([sum(parse.value(case) for parse in listed) for case in cases])
        agrees = np.all((cases[:, None] == cases) | np.isnan(cases[:, None]), axis=2)
        true = (agrees & ~np.isnan(cases).any(axis=1)) @ computed

        assert_allclose(np.exp(spn.log_value(cases[:, columns])), computed)
        assert bool(spn.is_valid()) == np.allclose(computed, true)
        assert not spn.is_complete() or np.all(computed >= true - 1e-9)
        assert not spn.is_consistent() or np.all(computed <= true + 1e-9)
        seen.add((bool(spn.is_complete()), bool(spn.is_consistent())))
    assert len(seen) == 4


def test_a_failed_check_names_the_node_and_the_variable():
    spn = SPN(Sum([x * y, x * ~x], name="top"))
    assert str(spn.is_complete()) == (
        "The network is not complete: Y is in some children of top (product #0 + product #1) but not in all."
    )
    assert "X has different values in two children of product #1 (X * ~X)" in str(spn.is_consistent())
    assert "with Y=0 observed" in str(spn.is_valid())


def test_a_repeated_continuous_variable_is_inconsistent():
    height = Gaussian("height")
    verdict = SPN(Product([height, x, height], name="twice")).is_consistent()
    assert (bool(verdict), verdict.node, verdict.variable) == (False, "twice", "height")
    assert SPN(x * x * (0.5 * height + 0.5 * Gaussian("height", 1))).is_consistent()


def test_the_downward_pass_is_refused_where_it_would_count_twice(backend):
    spn = SPN(0.5 * x * x + 0.5 * ~x, backend=backend)
    assert_allclose(np.exp(spn.log_conditional({x: 1}, {})), 0.5)
    with pytest.raises(InputError, match=r"not decomposable: X .* log_conditional"):
        spn.marginals()


def test_a_sum_under_both_factors_of_a_consistent_product(backend):
    shared = 0.2 * x + 0.6 * x
    spn = SPN(shared * (shared * (0.3 * y + 0.7 * ~y)) + 0.2 * ~x * y, backend=backend)
    assert_allclose(np.exp(spn.log_probability({x: 1})), 0.64 / 0.84)
    assert spn.mpe().tolist() == spn.decode(spn.encode({})).tolist() == [1, 0]
    assert spn.mpe({y: 1}).tolist() == [0, 1]


@pytest.mark.parametrize("root", [0.6 * x * y + 0.4 * ~x, (x + ~x) * (x + ~x) * y])
def test_an_invalid_network_refuses_every_query_but_its_value(root):
    spn = SPN(root, backend="numpy")
    assert np.isfinite(spn.log_value())
    for query in (spn.log_partition, spn.marginals, spn.mpe, spn.sample):
        with pytest.raises(InputError, match="The network is not"):
            query()
    for query in (spn.log_probability, spn.encode, spn.decode, lambda row: spn.log_conditional(row, row)):
        with pytest.raises(InputError, match="The network is not"):
            query([1, 1])


def test_validity_is_not_enumerated_for_large_or_continuous_networks():
    for root in (Gaussian("h"), Product(Boolean(f"X{number}") for number in range(13))):
        with pytest.raises(InputError, match="Theorem 1"):
            SPN(root).is_valid()


def test_operators_make_the_nodes_one_would_draw():
    def size(root):
        return SPN(root).n_nodes, SPN(root).n_edges, SPN(root).depth

    coin, both = 0.5 * x + 0.5 * ~x, x * y
    assert size(x) == (1, 0, 0)
    assert size(x * y * z) == size(x * (y * z)) == (4, 3, 1)
    assert size(x + y + z) == size(sum([x, y, z])) == (4, 3, 1)
    assert size(0.5 * coin + 0.5 * x) == size(Sum([coin, x])) == (4, 4, 2)
    assert size(both * z + both * ~z) == (8, 8, 3)
    assert size(Product([x, y]) * z) == (5, 4, 2)


def test_weights_go_anywhere_in_a_term_and_may_be_numpy_numbers():
    spn = SPN(np.float32(0.5) * x * (y * 0.5) + ~x * np.int64(3) * y + ~x * ~y, backend="numpy")
    assert_allclose(spn.weights(0), [0.25, 3, 1])


def test_columns_follow_the_declarations_unless_they_are_listed():
    assert SPN(z * x * y).variables == ("X", "Y", "Z")
    assert SPN(z * x * y, [y, "Z", x]).variables == ("Y", "Z", "X")
    assert SPN(x + ~Boolean("X")).variables == ("X",)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda: -0.5 * x, "A weight must be a finite number of at least 0"),
        (lambda: math.nan * x, "A weight"),
        (lambda: math.inf * x, "A weight"),
        (lambda: Gaussian("h", 0, 0), "std"),
        (lambda: Gaussian("h", math.nan), "mean"),
        (lambda: Categorical("c", 3)[3], "from 0 to 2"),
        (lambda: ~Categorical("c", 3)[0], "two values"),
        (lambda: Boolean(1), "string"),
        (lambda: Sum([]), "at least one child"),
        (lambda: Sum(x, y), "list of children"),
        (lambda: Product([x, 2]), "not a int"),
        (lambda: SPN(Categorical("c", 3)), "Pick an indicator"),
        (lambda: SPN(x * Gaussian("X")), "different kinds"),
        (lambda: SPN(Sum([x], "a") * Sum([y], "a")), "2 nodes are called 'a'"),
        (lambda: SPN(x * y, [x]), "'Y' is listed 0 times"),
        (lambda: SPN(x, [x, y]), "is not in the network"),
        (lambda: SPN(x, backend="cpus"), "Did you mean 'cpu'"),
    ],
)
def test_mistakes_in_writing_are_refused_by_name(write, message):
    with pytest.raises(InputError, match=message):
        write()


def test_drawing_shows_each_node_edge_and_weight():
    text = SPN(Sum([0.25 * x * y, 0.75 * ~x * y], name="top")).to_dot()
    assert (text.count("->"), text.count("×"), text.count('"+"')) == (6, 2, 1)
    assert all(f'"{label}"' in text for label in ("0.25", "0.75", "X", "~X", "Y", "top"))
    with pytest.raises(InputError, match="3,000 edges"):
        SPN(Sum([x] * 3000)).to_dot()


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
def test_graphviz_shows_awkward_names_as_text():
    text = SPN(Boolean('a"] \\N &lt;') * y).to_dot()
    drawn = subprocess.run(["dot", "-Tsvg"], input=text, capture_output=True, encoding="utf-8", check=True)
    assert "a&quot;] \\N &amp;lt;" in drawn.stdout

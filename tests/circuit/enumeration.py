"""Random networks, and their answers by listing every parse. Shares no code with the library."""

import math
from dataclasses import dataclass, field
from itertools import count, product

import numpy as np
from scipy.stats import norm

from spnrepro import SPN, Categorical, Gaussian, Product, Sum

MAX_PARSES = 400


@dataclass(eq=False)
class Node:
    kind: str  # "leaf", "sum" or "product"
    children: list = field(default_factory=list)
    weights: list = field(default_factory=list)
    name: str = ""
    leaf: tuple = ()  # (column, value, None) or (column, mean, std)


@dataclass
class Parse:
    weight: float
    choices: dict  # from the name of each sum reached to the position of its child
    leaves: list

    def value(self, row, at_peak=False):
        return self.weight * math.prod(leaf_value(leaf, row, at_peak) for leaf in self.leaves)

    def state(self, row):
        modes = {column: center for column, center, _ in self.leaves}
        return [modes[column] if math.isnan(value) else value for column, value in enumerate(row)]


def leaf_value(leaf, row, at_peak):
    column, center, std = leaf
    if math.isnan(row[column]):
        return 1 / (std * math.sqrt(2 * math.pi)) if std and at_peak else 1.0
    if std is None:
        return float(row[column] == center)
    return math.exp(-0.5 * ((row[column] - center) / std) ** 2) / (std * math.sqrt(2 * math.pi))


def parses(node):
    if node.kind == "leaf":
        return [Parse(1.0, {}, [node.leaf])]
    if node.kind == "sum":
        return [
            Parse(weight * below.weight, {node.name: position, **below.choices}, below.leaves)
            for position, (weight, child) in enumerate(zip(node.weights, node.children, strict=True))
            for below in parses(child)
        ]
    return [
        Parse(
            math.prod(part.weight for part in parts),
            {name: choice for part in parts for name, choice in part.choices.items()},
            [leaf for part in parts for leaf in part.leaves],
        )
        for parts in product(*map(parses, node.children))
    ]


def n_parses(node):
    counts = [n_parses(child) for child in node.children]
    return sum(counts) if node.kind == "sum" else math.prod(counts)


def all_nodes(node):
    return {node}.union(*map(all_nodes, node.children))


def to_spn(root, n_values, backend="numpy"):
    made = {}

    def build(node):
        if node not in made:
            children = [build(child) for child in node.children]
            if node.kind == "sum":
                made[node] = Sum([w * c for w, c in zip(node.weights, children, strict=True)], node.name)
            elif node.kind == "product":
                made[node] = Product(children, node.name)
            else:
                column, center, std = node.leaf
                name = f"V{column}"
                made[node] = (
                    Gaussian(name, center, std) if std else Categorical(name, n_values[column])[center]
                )
        return made[node]

    columns = sorted({node.leaf[0] for node in all_nodes(root) if node.leaf})
    return SPN(build(root), [f"V{column}" for column in columns], backend=backend)


class RandomNetwork:
    """Complete and decomposable, with shared nodes, zero weights, and sums or products in any order.

    With `repeats`, some products also hold an indicator twice, which is consistent but not decomposable.
    """

    def __init__(self, seed, backend="numpy", continuous=True, repeats=False):
        self.rng, self.repeats, self.names = np.random.default_rng(seed), repeats, count()
        kinds = [2, 2, 3, 0, 0] if continuous else [2, 2, 3]
        self.n_values = [int(n) for n in self.rng.choice(kinds, self.rng.integers(2, 6))]
        self.parses = []
        while not sum(parse.weight > 0 for parse in self.parses) > 3:
            self.by_scope = {}
            self.root = self.node(tuple(range(len(self.n_values))), depth=0)
            self.parses = parses(self.root) if n_parses(self.root) <= MAX_PARSES else []
        self.spn = to_spn(self.root, self.n_values, backend)
        self.sums = {node.name: node for node in all_nodes(self.root) if node.kind == "sum"}

    def node(self, scope, depth):
        rng, known = self.rng, self.by_scope.setdefault(scope, [])
        if known and rng.random() < 0.4:
            return known[rng.integers(len(known))]
        if depth < 4 and rng.random() < 0.55:
            children = [self.node(scope, depth + 1) for _ in range(rng.integers(1, 4))]
            weights = rng.uniform(0.1, 2, len(children)) * (rng.random(len(children)) > 0.15)
            node = Node("sum", children, weights.tolist(), f"s{next(self.names)}")
        elif len(scope) > 1 or rng.random() < 0.1:
            part = rng.integers(len(scope), size=len(scope))
            scopes = [tuple(np.array(scope)[part == label].tolist()) for label in np.unique(part)]
            node = Node("product", [self.node(s, depth + 1) for s in scopes], name=f"p{next(self.names)}")
        elif self.n_values[scope[0]]:
            node = Node("leaf", leaf=(scope[0], int(rng.integers(self.n_values[scope[0]])), None))
            if self.repeats:
                node = Node("product", [node, node], name=f"p{next(self.names)}")
        else:
            node = Node("leaf", leaf=(scope[0], rng.normal(), rng.uniform(0.3, 2)))
        known.append(node)
        return node

    def rows(self, n_rows=19, possible=True):
        """Each with a mask of its own; the first has nothing observed and the second everything."""
        rows = []
        while len(rows) < n_rows:
            row = np.array([self.rng.integers(n) if n else self.rng.normal() for n in self.n_values], float)
            row[self.rng.random(len(row)) < {0: 1, 1: 0}.get(len(rows), 0.5)] = np.nan
            if not possible or self.value(row) > 0:
                rows.append(row)
        return np.array(rows)

    def value(self, row):
        return sum(parse.value(row) for parse in self.parses)

    def posterior(self, row):
        values = np.array([parse.value(row) for parse in self.parses])
        return values / values.sum()

    def leaf_mixture(self, row, column):
        """For each parse: its posterior, and the centre and the width of its leaf in that column."""
        leaves = [next(leaf for leaf in parse.leaves if leaf[0] == column) for parse in self.parses]
        return self.posterior(row), *np.array([(center, std or 0) for _, center, std in leaves]).T

    def cdf(self, row, column, points):
        weight, center, std = self.leaf_mixture(row, column)
        return norm.cdf(np.asarray(points)[:, None], center, std) @ weight

    def parse_of(self, code):
        choices = {name: choice for name, choice in zip(self.spn.sums, code, strict=True) if choice >= 0}
        (parse,) = [parse for parse in self.parses if parse.choices == choices]
        return parse

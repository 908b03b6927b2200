"""From the objects of `nodes` to a `Graph`, in linear time and without recursion."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from ..backends.layout import Leaves
from ..errors import InputError
from .evidence import VariableKey, name_of
from .graph import Graph, Variable
from .nodes import Expression, Inner, Leaf, Product, Weighted, check_expression, split_weight

Edges = list[tuple[Expression, float]]  # a node's children, each with its log weight


def collect(root: Expression, order: Iterable[VariableKey] | None) -> Graph:
    """Equal leaves become one node. `order` lists the variables; by default they go as they were declared."""
    check_expression(root)
    edges_of = join_chains(bottom_up(root))
    leaves = [node for node in edges_of if isinstance(node, Leaf)]
    inner = {node: edges for node, edges in edges_of.items() if edges}
    variables = ordered_variables(leaves, order)

    column = {variable: index for index, variable in enumerate(variables)}
    rows = np.array([(column[leaf.variable], leaf.center, leaf.width) for leaf in leaves])
    table, leaf_number = np.unique(rows, axis=0, return_inverse=True)
    number: dict[Expression, int] = dict(zip(leaves, leaf_number.ravel().tolist(), strict=True))
    number |= {node: len(table) + index for index, node in enumerate(inner)}

    names = {number[node]: node.name for node in inner if isinstance(node, Inner) and node.name}
    for name, n_nodes in Counter(names.values()).items():
        if n_nodes > 1:
            raise InputError(f"{n_nodes} nodes are called {name!r}. Give each a name of its own.")
    return Graph(
        variables=variables,
        leaves=Leaves(table[:, 0].astype(np.int32), table[:, 1].copy(), table[:, 2].copy()),
        is_sum=np.array([not isinstance(node, Product) for node in inner], bool),
        child_start=np.cumsum([0, *map(len, inner.values())], dtype=np.int32),
        child=np.array([number[child] for edges in inner.values() for child, _ in edges], np.int32),
        log_weight=np.array([log_weight for edges in inner.values() for _, log_weight in edges]),
        names=names,
    )


def written_edges(node: Expression) -> Edges:
    if isinstance(node, Weighted):
        return [split_weight(node)]
    if isinstance(node, Product):
        return [(child, 0.0) for child in node.children]
    return [split_weight(child) for child in node.children] if isinstance(node, Inner) else []


def bottom_up(root: Expression) -> dict[Expression, Edges]:
    """Every node with its edges: children first, from left to right."""
    finished: dict[Expression, Edges] = {}
    pending: list[tuple[Expression, Edges | None]] = [(root, None)]
    while pending:
        node, edges = pending.pop()
        if edges is not None:
            finished[node] = edges
        elif node not in finished:
            edges = written_edges(node)
            pending.append((node, edges))
            pending += [(child, None) for child, _ in reversed(edges)]
    return finished


def join_chains(edges_of: dict[Expression, Edges]) -> dict[Expression, Edges]:
    """Python reads `a + b + c` as two sums. Make it the one sum that was meant, and likewise for products."""
    n_parents = Counter(child for edges in edges_of.values() for child, _ in edges)
    joined: set[Expression] = {
        child
        for parent in edges_of
        if isinstance(parent, Inner) and parent.is_joinable
        for child in parent.children
        if isinstance(child, Inner) and child.is_joinable
        if type(child) is type(parent) and n_parents[child] == 1
    }

    def spliced(edges: Edges) -> Edges:
        result, pending = [], edges[::-1]
        while pending:
            child, log_weight = pending.pop()
            if child in joined:
                pending += reversed(edges_of[child])
            else:
                result.append((child, log_weight))
        return result

    return {node: spliced(edges) for node, edges in edges_of.items() if node not in joined}


def ordered_variables(leaves: list[Leaf], order: Iterable[VariableKey] | None) -> tuple[Variable, ...]:
    by_name: dict[str, Variable] = {}
    for leaf in sorted(leaves, key=lambda leaf: leaf.declared):
        if by_name.setdefault(leaf.variable.name, leaf.variable) != leaf.variable:
            raise InputError(
                f"Variables of different kinds are both called {leaf.variable.name!r}. Rename one."
            )
    names = list(by_name) if order is None else [name_of(key) for key in order]
    listed, present = Counter(names), Counter(by_name.keys())
    for name in (listed - present) + (present - listed):
        raise InputError(
            f"`variables` must list each variable of the network once and no others, but {name!r} is listed "
            f"{listed[name]} times and is {'' if name in present else 'not '}in the network."
        )
    return tuple(by_name[name] for name in names)

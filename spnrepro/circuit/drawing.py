"""A small network as Graphviz text."""

import numpy as np

from ..errors import InputError
from .graph import Graph

MAX_DRAWN_EDGES = 2000


def to_dot(graph: Graph) -> str:
    if len(graph.child) > MAX_DRAWN_EDGES:
        raise InputError(
            f"The network has {len(graph.child):,} edges, and a drawing is limited to {MAX_DRAWN_EDGES:,}. "
            "Draw a smaller one."
        )
    lines = ["digraph SPN {", "  ordering=out;"]
    for leaf, label in enumerate(graph.labels()[: graph.n_leaves]):
        lines.append(f"  n{leaf} [label={quoted(label)}, shape=plaintext];")
    for node, is_sum, children in graph.inner_nodes():
        name = f", xlabel={quoted(graph.names[node])}" if node in graph.names else ""
        lines.append(f'  n{node} [label="{"+" if is_sum else "×"}", shape=circle{name}];')
        for child, weight in zip(children, np.exp(graph.log_weight[graph.edges(node)]), strict=True):
            lines.append(f"  n{node} -> n{child}" + (f' [label="{weight:.3g}"];' if is_sum else ";"))
    return "\n".join([*lines, "}"]) + "\n"


def quoted(text: str) -> str:
    # Graphviz reads backslash escapes and HTML entities even inside quotes.
    for special, plain in (("\\", "\\\\"), ('"', '\\"'), ("\n", "\\n"), ("&", "&amp;")):
        text = text.replace(special, plain)
    return f'"{text}"'

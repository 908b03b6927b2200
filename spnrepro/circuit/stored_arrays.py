"""Networks as the arrays of a model file. The kernels check nothing, so reading checks every index."""

from typing import Any

import numpy as np

from ..backends.layout import NO_VARIABLE, Circuit, Floats, Ints, Leaves
from .graph import CONTINUOUS, Graph, Variable
from .model_file import ModelFile, require
from .nodes import WIDTH_RANGE

MAX_LOG_WEIGHT = 1e100  # sums of larger ones could overflow


def leaf_arrays(leaves: Leaves, prefix: str = "") -> dict[str, np.ndarray]:
    return {
        f"{prefix}leaf_variable": leaves.variable.astype(np.int32),
        f"{prefix}leaf_center": leaves.center.astype(np.float64),
        f"{prefix}leaf_width": leaves.width.astype(np.float64),
    }


def circuit_arrays(circuit: Circuit, prefix: str) -> dict[str, np.ndarray]:
    names = ("edge_start", "left", "right", "log_weight", "level_start")
    return leaf_arrays(circuit.leaves, prefix) | {prefix + name: getattr(circuit, name) for name in names}


def read_leaves(file: ModelFile, n_variables: int, prefix: str = "") -> Leaves:
    variable = file.vector(f"{prefix}leaf_variable", np.int32)
    center, width = (file.vector(f"{prefix}leaf_{name}", np.float64) for name in ("center", "width"))
    require(len(variable) == len(center) == len(width), "the leaves' arrays differ in length")
    require(np.all((variable >= NO_VARIABLE) & (variable < n_variables)), "a leaf's variable is out of range")
    require(len(np.unique(variable[variable != NO_VARIABLE])) == n_variables, "a variable has no leaf")
    require(np.isfinite(center).all(), "a leaf's centre is not finite")
    is_gaussian = (width >= WIDTH_RANGE[0]) & (width <= WIDTH_RANGE[1])
    is_indicator = (width == 0) & (center == np.floor(center)) & (center >= 0) & (center < 2**31)
    require(np.all(is_gaussian | is_indicator), "a leaf is neither a Gaussian nor an indicator")
    return Leaves(variable, center, width)


def read_starts(file: ModelFile, name: str, n_items: int) -> Ints:
    """Offsets that cut `n_items` into runs, none of them empty."""
    start = file.vector(name, np.int32)
    require(len(start) and start[0] == 0 and start[-1] == n_items, f"{name} has the wrong ends")
    require(np.all(start[1:] > start[:-1]), f"{name} does not increase")
    return start


def read_log_weights(file: ModelFile, name: str) -> Floats:
    log_weight = file.vector(name, np.float64)
    require(np.all(log_weight < MAX_LOG_WEIGHT), "a weight is infinite or not a number")
    return log_weight


def read_children(file: ModelFile, name: str, limit: np.ndarray) -> Ints:
    """Node numbers, each below its limit, so that no node depends on a later one."""
    child = file.vector(name, np.int32)
    require(len(child) == len(limit), f"{name} has the wrong length")
    require(np.all((child >= 0) & (child < limit)), f"{name} points to a node that does not come earlier")
    return child


def read_circuit(file: ModelFile, n_variables: int, prefix: str) -> Circuit:
    leaves = read_leaves(file, n_variables, prefix)
    log_weight = read_log_weights(file, f"{prefix}log_weight")
    require(len(log_weight), "the network has no edges")
    edge_start = read_starts(file, f"{prefix}edge_start", len(log_weight))
    level_start = read_starts(file, f"{prefix}level_start", len(edge_start) - 1)
    first_of_level = len(leaves.variable) + np.repeat(level_start[:-1], np.diff(edge_start[level_start]))
    left, right = (read_children(file, prefix + name, first_of_level) for name in ("left", "right"))
    return Circuit(n_variables, leaves, edge_start, left, right, log_weight, level_start)


def graph_contents(graph: Graph) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """A graph's entries in the header, and its arrays."""
    header = {"variables": graph.variables, "names": list(graph.names.items())}
    names = ("is_sum", "child_start", "child", "log_weight")
    return header, leaf_arrays(graph.leaves) | {name: getattr(graph, name) for name in names}


def read_graph(file: ModelFile) -> Graph:
    variables = tuple(Variable(name, n_values) for name, n_values in file.header["variables"])
    for name, count in variables:
        require(type(name) is str and type(count) is int and 0 <= count < 2**31, "a variable is impossible")
    require(0 < len(variables) == len(dict(variables)), "its variables are missing or repeated")

    leaves = read_leaves(file, len(variables))
    require(np.all(leaves.variable != NO_VARIABLE), "a leaf has no variable")
    n_values = np.array([variable.n_values for variable in variables])[leaves.variable]
    fits = np.where(
        n_values == CONTINUOUS, leaves.width > 0, (leaves.width == 0) & (leaves.center < n_values)
    )
    require(fits.all(), "a leaf does not fit its variable")

    is_sum, log_weight = file.vector("is_sum", np.bool_) != 0, read_log_weights(file, "log_weight")
    child_start = read_starts(file, "child_start", len(log_weight))
    require(len(child_start) == len(is_sum) + 1, "child_start has the wrong length")
    inner = range(len(leaves.variable), len(leaves.variable) + len(is_sum))
    child = read_children(file, "child", np.repeat(np.arange(inner.start, inner.stop), np.diff(child_start)))
    require(len(np.unique(child)) == inner.stop - 1, "a node other than the root has no parent")

    names = dict(file.header["names"])
    for node, name in names.items():
        require(type(node) is int and node in inner and type(name) is str, "a node's name is impossible")
    graph = Graph(variables, leaves, is_sum, child_start, child, log_weight, names)
    require(not log_weight[~graph.is_sum_edge].any(), "a product has weights")
    return graph

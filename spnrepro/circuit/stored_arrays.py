"""A circuit as the arrays of a model file. The kernels check nothing, so reading checks every index."""

import numpy as np

from ..backends.layout import NO_VARIABLE, Circuit, Floats, Ints, Leaves
from .model_file import ModelFile, require


def leaf_arrays(leaves: Leaves, prefix: str = "") -> dict[str, np.ndarray]:
    return {f"{prefix}leaf_{name}": column for name, column in leaves._asdict().items()}


def circuit_arrays(circuit: Circuit, prefix: str) -> dict[str, np.ndarray]:
    names = ("edge_start", "left", "right", "log_weight", "level_start")
    return leaf_arrays(circuit.leaves, prefix) | {prefix + name: getattr(circuit, name) for name in names}


def read_leaves(file: ModelFile, n_variables: int, prefix: str = "") -> Leaves:
    variable = file.vector(f"{prefix}leaf_variable", np.int32)
    center, width = (file.vector(f"{prefix}leaf_{name}", np.float64) for name in ("center", "width"))
    require(len(variable) == len(center) == len(width), "the leaves' arrays differ in length")
    require(np.all((variable >= NO_VARIABLE) & (variable < n_variables)), "a leaf's variable is out of range")
    require(len(np.unique(variable[variable != NO_VARIABLE])) == n_variables, "a variable has no leaf")
    require(np.isfinite(center).all() and np.isfinite(width).all(), "a leaf is not finite")
    require(np.all(width >= 0), "a leaf has a negative width")
    return Leaves(variable, center, width)


def read_starts(file: ModelFile, name: str, n_items: int) -> Ints:
    """Offsets that cut `n_items` into runs, none of them empty."""
    start = file.vector(name, np.int32)
    require(len(start) and start[0] == 0 and start[-1] == n_items, f"{name} has the wrong ends")
    require(np.all(start[1:] > start[:-1]), f"{name} does not increase")
    return start


def read_log_weights(file: ModelFile, name: str) -> Floats:
    log_weight = file.vector(name, np.float64)
    require(np.all(log_weight < np.inf), "a weight is infinite or not a number")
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

"""A region graph with its leaves and sums: the dense SPN, described but not built."""

import numpy as np

from ..backends.edges import MAX_UNITS, max_splits
from ..backends.layout import Architecture, Leaves, RegionGraph
from ..errors import InputError


def make_architecture(graph: RegionGraph, leaves: Leaves, sums_per_region: int) -> Architecture:
    """`leaves` lists the same number of leaves for each variable, in the variables' order."""
    leaves_per_variable = len(leaves.variable) // graph.n_variables
    n_units = max(sums_per_region, leaves_per_variable)
    if n_units > MAX_UNITS:
        raise InputError(f"A region can have at most {MAX_UNITS} sums or leaves, not {n_units}. Use fewer.")
    unit_bits = max(1, (n_units - 1).bit_length())
    most_splits = int(np.diff(graph.split_start).max())
    if most_splits > max_splits(unit_bits):
        raise InputError(
            f"With {n_units} sums or leaves a region can have {max_splits(unit_bits)} splits, but one has "
            f"{most_splits}. Use fewer sums and leaves, or a coarser region graph."
        )
    return Architecture(graph, leaves, leaves_per_variable, sums_per_region, unit_bits)

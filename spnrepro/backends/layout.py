"""The arrays that every backend works on.

Everything is stored bottom-up, so one sweep in index order is an upward pass and the reverse sweep is a
downward pass. Members of one level never depend on each other and can be evaluated at the same time.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int32]
Floats = NDArray[np.floating[Any]]
Seeds = NDArray[np.uint32]

NO_VARIABLE = -1
NOT_REACHED = -1


class Leaves(NamedTuple):
    """Gaussians, indicators and the constant one, in one table. A leaf of an unobserved variable is one."""

    variable: Ints  # NO_VARIABLE for the constant one
    center: Floats  # a Gaussian's mean, or the value that an indicator tests for; float64
    width: Floats  # a Gaussian's standard deviation, or 0 for an indicator; float64


class Circuit(NamedTuple):
    """The flat form of an SPN: each inner node is a weighted sum of products of two earlier nodes.

    Nodes are numbered leaves first, so sum `s` is node `n_leaves + s`, and the last sum is the root.
    Every sum has at least one edge. The dtype of `log_weight` sets the precision of inference.
    """

    n_variables: int
    leaves: Leaves
    edge_start: Ints  # sum s owns the edges edge_start[s] : edge_start[s + 1]
    left: Ints  # for each edge, the two nodes that it multiplies
    right: Ints
    log_weight: Floats
    level_start: Ints  # level k holds the sums level_start[k] : level_start[k + 1]

    @property
    def n_leaves(self) -> int:
        return len(self.leaves.variable)

    @property
    def n_sums(self) -> int:
        return len(self.edge_start) - 1

    @property
    def n_nodes(self) -> int:
        return self.n_leaves + self.n_sums

    @property
    def n_edges(self) -> int:
        return len(self.left)


class RegionGraph(NamedTuple):
    """Subsets of the variables (regions) and the ways to cut each in two (splits).

    Region `v` is the single variable `v`, which has no splits. The last region is the root.
    """

    n_variables: int
    split_start: Ints  # region r owns the splits split_start[r] : split_start[r + 1]
    first: Ints  # for each split, its two parts
    second: Ints
    level_start: Ints  # level k holds the regions level_start[k] : level_start[k + 1]; variables have none

    @property
    def n_regions(self) -> int:
        return len(self.split_start) - 1

    @property
    def n_splits(self) -> int:
        return len(self.first)

    @property
    def n_levels(self) -> int:
        return len(self.level_start) - 1


class Architecture(NamedTuple):
    """The dense SPN that hard EM picks its edges from, described but never built.

    A region's nodes are its *units*: leaves in a variable, sums elsewhere. The root has one sum.
    """

    graph: RegionGraph
    leaves: Leaves  # unit u of variable v is leaf v * leaves_per_variable + u
    leaves_per_variable: int
    sums_per_region: int
    unit_bits: int  # enough bits to number a region's units; see `edges.py`


class Counts(NamedTuple):
    """How many parses use each edge. Only edges in use are listed."""

    key: NDArray[np.int64]  # sorted and distinct; see `edges.py`
    count: Ints  # type: ignore[assignment]  # hides tuple.count


class Posterior(NamedTuple):
    """The result of one upward and one downward pass; both arrays are (n_rows, n_nodes)."""

    log_value: Floats
    flow: Floats  # the probability, given the row, that the node lies on the parse

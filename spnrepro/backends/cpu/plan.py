"""What the kernels need of an architecture, worked out once for a fit."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..layout import Architecture, Ints, RegionGraph
from .jit import unsigned
from .leaves import LeafTerms, leaf_terms

RUN = 64  # the most regions in a run; their working memory stays in the fastest cache


class Plan(NamedTuple):
    """An architecture with `unsigned` indices. A *run* is a stretch of regions from one level."""

    graph: RegionGraph
    leaves: LeafTerms
    leaves_per_variable: int
    sums_per_region: int
    unit_bits: int
    run_start: Ints  # run k holds the regions run_start[k] : run_start[k + 1]
    most_splits: int  # of any run


def make_plan(architecture: Architecture) -> Plan:
    graph = architecture.graph
    levels = pairwise(graph.level_start.tolist())
    run_start = [run for start, stop in levels for run in range(start, stop, RUN)]
    split_start, first, second = map(unsigned, (graph.split_start, graph.first, graph.second))
    return Plan(
        graph=graph._replace(split_start=split_start, first=first, second=second),
        leaves=leaf_terms(architecture.leaves),
        leaves_per_variable=architecture.leaves_per_variable,
        sums_per_region=architecture.sums_per_region,
        unit_bits=architecture.unit_bits,
        run_start=np.array([*run_start, graph.n_regions], np.uint32),
        most_splits=int(np.diff(graph.split_start[run_start], append=graph.n_splits).max()),
    )

"""The launches of `kernels/parsing.cu`."""

from typing import NamedTuple

import numpy as np

from ..interface import ParseRules
from ..layout import NOT_REACHED, Architecture
from .arguments import DeviceArray
from .counts import SparseModel
from .device import Device
from .program import levels

BYTES_PER_NODE = 8  # value
BYTES_PER_REGION = 8 + 1 + 2  # best, best_unit, reached_unit


class Chart(NamedTuple):
    """The working memory of a parse; `kernels/parsing.cu` describes the fields."""

    seeds: DeviceArray
    value: DeviceArray
    best: DeviceArray
    best_unit: DeviceArray
    reached_unit: DeviceArray


class Trees(NamedTuple):
    key: DeviceArray
    n_found: DeviceArray


def count_nodes(architecture: Architecture, model: SparseModel) -> int:
    return len(architecture.leaves.variable) + len(model.sum_key)


def bytes_per_row(architecture: Architecture, model: SparseModel) -> int:
    graph, n_nodes = architecture.graph, count_nodes(architecture, model)
    return BYTES_PER_NODE * n_nodes + BYTES_PER_REGION * graph.n_regions + 8 * graph.n_variables


def parse(
    device: Device,
    architecture: Architecture,
    model: SparseModel,
    rows: DeviceArray,
    seeds: DeviceArray,
    rules: ParseRules,
) -> DeviceArray:
    """The keys of the edges of all the rows' trees, in no particular order."""
    program, graph, n_rows = device.program(), architecture.graph, len(rows)
    chart = Chart(
        seeds=seeds,
        value=device.empty(count_nodes(architecture, model), n_rows, dtype=np.float64),
        best=device.empty(graph.n_regions, n_rows, dtype=np.float64),
        best_unit=device.empty(graph.n_regions, n_rows, dtype=np.uint8),
        reached_unit=device.full(graph.n_regions, n_rows, value=NOT_REACHED, dtype=np.int16),
    )
    trees = Trees(
        key=device.empty(graph.n_variables - 1, n_rows, dtype=np.int64),
        n_found=device.full(n_rows, value=0, dtype=np.int32),
    )
    below_root = np.minimum(graph.level_start, graph.n_regions - 1)  # nothing needs the root's value
    program.launch("parse_variables", graph.n_variables, n_rows, architecture, rows, chart)
    program.sweep("parse_upward", levels(below_root), n_rows, architecture, model, rules, chart)
    top_down = reversed(levels(graph.level_start))
    program.sweep("parse_downward", top_down, n_rows, architecture, model, rules, chart, trees)
    return trees.key.ravel()

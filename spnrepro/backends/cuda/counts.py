"""The launches of `kernels/counts.cu`. Tables come from the device and stay there."""

from typing import NamedTuple

import numpy as np

from ..layout import Architecture, Circuit, Counts
from .arguments import DeviceArray
from .device import Device


class SparseModel(NamedTuple):
    """The edges in use as a graph; `kernels/counts.cu` describes the fields."""

    counts: Counts
    sum_start: DeviceArray
    sum_key: DeviceArray
    total: DeviceArray
    edge_start: DeviceArray
    left: DeviceArray
    right: DeviceArray
    log_weight: DeviceArray


def tally(device: Device, keys: DeviceArray) -> Counts:
    """How often each key occurs. Sorts `keys` in place."""
    keys.sort()
    runs = Counts(keys, device.empty(len(keys), dtype=np.int32))
    device.program().launch("count_runs", len(keys), 1, runs)
    return without_zeros(device, runs)


def merge(device: Device, counts: Counts, change: Counts, sign: int) -> Counts:
    if not len(change.key):
        return counts
    if not len(counts.key) and sign > 0:
        return change
    size = len(counts.key) + len(change.key)
    merged = Counts(device.empty(size, dtype=np.int64), device.empty(size, dtype=np.int32))
    device.program().launch("merge_counts", size, 1, counts, change, sign, merged)
    return without_zeros(device, merged)


def without_zeros(device: Device, counts: Counts) -> Counts:
    in_use = device.cupy.flatnonzero(counts.count)
    return Counts(counts.key[in_use], counts.count[in_use])


def index_edges(device: Device, architecture: Architecture, counts: Counts) -> SparseModel:
    program, n_edges, n_regions = device.program(), len(counts.key), architecture.graph.n_regions
    starts_a_sum = device.empty(n_edges + 1, dtype=np.bool_)
    program.launch("mark_sums", n_edges + 1, 1, counts, architecture.unit_bits, starts_a_sum)
    edge_start = device.cupy.flatnonzero(starts_a_sum).astype(np.int32)
    n_sums = len(edge_start) - 1
    model = SparseModel(
        counts=counts,
        sum_start=device.empty(n_regions + 1, dtype=np.int32),
        sum_key=device.empty(n_sums, dtype=np.int64),
        total=device.empty(n_sums, dtype=np.float32),
        edge_start=edge_start,
        left=device.empty(n_edges, dtype=np.int32),
        right=device.empty(n_edges, dtype=np.int32),
        log_weight=device.empty(n_edges, dtype=np.float32),
    )
    program.launch("index_sums", n_sums, 1, model, architecture.unit_bits)
    program.launch("index_regions", n_regions + 1, 1, model)
    program.launch("link_edges", n_edges, 1, architecture, model)
    return model


def flatten(device: Device, architecture: Architecture, counts: Counts) -> Circuit:
    """`edges.flatten` on the device, in single precision. Levels may be empty."""
    model = index_edges(device, architecture, counts)
    return Circuit(
        n_variables=architecture.graph.n_variables,
        leaves=architecture.leaves,
        edge_start=model.edge_start,
        left=model.left,
        right=model.right,
        log_weight=model.log_weight,
        level_start=model.sum_start[device.upload(architecture.graph.level_start)].get(),
    )

"""The launches of `kernels/inference.cu`. Tables are (item, row), and on the device."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..layout import NOT_REACHED, Circuit, Floats, Seeds
from .arguments import DeviceArray
from .device import Device
from .program import levels


class Groups(NamedTuple):
    start: DeviceArray
    member: DeviceArray


class Flows(NamedTuple):
    node: DeviceArray
    edge: DeviceArray


class Passes:
    """A circuit on the device, and the passes over it."""

    def __init__(self, device: Device, circuit: Circuit) -> None:
        self.device = device
        self.circuit: Circuit = device.upload(circuit)
        self.real = self.circuit.log_weight.dtype
        self.program = device.program(self.real)
        self.levels = levels(circuit.level_start)

    def bytes_per_row(self, with_flows: bool) -> int:
        circuit = self.circuit
        n_values = 2 * circuit.n_nodes + circuit.n_edges if with_flows else circuit.n_nodes
        return self.real.itemsize * n_values + 2 * 8 * circuit.n_variables  # and a row and its means

    def upward(self, rows: Floats, maximize: bool = False) -> DeviceArray:
        circuit, n_rows = self.circuit, len(rows)
        rows = self.device.upload(rows, np.float64)
        log_value = self.device.empty(circuit.n_nodes, n_rows, dtype=self.real)
        self.program.launch("evaluate_leaves", circuit.n_leaves, n_rows, circuit.leaves, rows, log_value)
        self.program.sweep("evaluate_sums", self.levels, n_rows, circuit, bool(maximize), log_value)
        return log_value

    def downward(self, log_value: DeviceArray) -> Flows:
        circuit, parents, n_rows = self.circuit, self._parents, log_value.shape[1]
        flows = Flows(
            node=self.device.empty(circuit.n_nodes, n_rows, dtype=self.real),
            edge=self.device.empty(circuit.n_edges, n_rows, dtype=self.real),
        )
        self.program.sweep("flow_through_sums", self.levels[::-1], n_rows, circuit, parents, log_value, flows)
        self.program.launch("flow_into_leaves", circuit.n_leaves, n_rows, circuit, parents, flows)
        return flows

    def variable_means(self, flows: Flows) -> DeviceArray:
        leaves, shape = self.circuit.leaves, (self.circuit.n_variables, flows.node.shape[1])
        means = self.device.empty(*shape, dtype=np.float64)
        self.program.launch("average_leaves", *shape, leaves, self._leaves_of_variables, flows, means)
        return means

    def add_edge_flows(self, flows: Flows, expected_counts: DeviceArray) -> None:
        self.program.launch("add_edge_flows", self.circuit.n_edges, 1, flows, expected_counts)

    def descend(self, log_value: DeviceArray, seeds: Seeds) -> DeviceArray:
        """The edge that each sum follows: the largest if `seeds` is empty, or else one drawn at random."""
        circuit, n_rows = self.circuit, log_value.shape[1]
        seeds = self.device.upload(seeds, np.uint32)
        followed = self.device.full(circuit.n_sums, n_rows, value=NOT_REACHED, dtype=np.int32)
        self.program.sweep("follow_edges", self.levels[::-1], n_rows, circuit, log_value, seeds, followed)
        return followed

    @cached_property
    def _parents(self) -> Groups:
        children = self.device.cupy.concatenate([self.circuit.left, self.circuit.right])
        return self._group(children, self.circuit.n_nodes)

    @cached_property
    def _leaves_of_variables(self) -> Groups:
        return self._group(self.circuit.leaves.variable, self.circuit.n_variables)

    def _group(self, numbers: DeviceArray, n_groups: int) -> Groups:
        """Negative numbers belong to no group."""
        cupy = self.device.cupy
        order = cupy.argsort(numbers, kind="stable")
        start = cupy.searchsorted(numbers[order], cupy.arange(n_groups + 1, dtype=np.int32))
        return Groups(start.astype(np.int32), order.astype(np.int32))

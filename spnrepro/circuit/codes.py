"""A parse as a code: for each sum that the user wrote, the position of the child taken, or -1."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..backends.chunking import row_chunks
from ..backends.interface import Backend, Descent
from ..backends.layout import NOT_REACHED, Floats, Ints
from ..errors import InputError
from .evidence import Rows, as_numbers
from .inputs import check_result_size
from .lowering import Lowered
from .parses import follow, leaves_reached, parse_rows


def encode(lowered: Lowered, rows: Floats, backend: Backend, rule: Descent) -> Ints:
    check_result_size(len(rows), len(lowered.sums))
    codes = np.empty((len(rows), len(lowered.sums)), np.int32)
    first_edge = lowered.circuit.edge_start[lowered.sums]
    for chunk, followed in parse_rows(lowered.circuit, rows, backend, rule):
        edge = followed[:, lowered.sums]
        codes[chunk] = np.where(edge == NOT_REACHED, NOT_REACHED, edge - first_edge)
    return codes


def decode(lowered: Lowered, codes: ArrayLike, sum_names: Sequence[str]) -> Floats:
    """The modes of the leaves that each code leads to. Entries of sums that it misses are ignored."""
    circuit, values = lowered.circuit, as_numbers(codes)
    if values.ndim not in (1, 2) or values.shape[-1] != len(lowered.sums):
        raise InputError(
            f"Codes must have the shape ({len(lowered.sums)},) or (n_rows, {len(lowered.sums)}), with a "
            f"column for each of `sums`, not {values.shape}."
        )
    rows = Rows(np.atleast_2d(values), is_single=values.ndim == 1)
    n_children = np.diff(circuit.edge_start)[lowered.sums]
    states = np.empty((len(rows.values), circuit.n_variables))
    for chunk in row_chunks(circuit, len(states)):
        choice = rows.values[chunk]
        is_child = (choice >= 0) & (choice < n_children) & (choice == np.floor(choice))
        edge_taken = np.tile(circuit.edge_start[:-1], (len(choice), 1))
        edge_taken[:, lowered.sums] += np.where(is_child, choice, 0).astype(np.int32)
        followed = follow(circuit, edge_taken)
        # From the root down, because the first wrong choice makes those below it meaningless.
        for row, column in np.argwhere(~is_child & (followed[:, lowered.sums] != NOT_REACHED))[::-1]:
            raise InputError(
                f"The code in row {chunk.start + row} reaches {sum_names[column]}, so it must choose a child "
                f"from 0 to {n_children[column] - 1} there, not {choice[row, column]:g}."
            )
        states[chunk] = circuit.leaves.center[leaves_reached(circuit, followed)]
    return rows.answer(states)

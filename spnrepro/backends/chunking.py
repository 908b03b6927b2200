"""Cutting many rows into chunks, so that working memory does not grow with their number."""

from collections.abc import Iterator

from .layout import Circuit

CHUNK_CELLS = 1 << 23  # rows times nodes, or edges, in one working array
ROW_GROUP = 16  # the fewest rows that keep a vector kernel busy


def row_chunks(circuit: Circuit, n_rows: int) -> Iterator[slice]:
    """Slices of the rows, each short enough to hold a value for every node or edge."""
    size = ROW_GROUP * max(1, CHUNK_CELLS // (ROW_GROUP * max(circuit.n_nodes, circuit.n_edges)))
    return (slice(start, min(start + size, n_rows)) for start in range(0, n_rows, size))

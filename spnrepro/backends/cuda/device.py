"""One CUDA device: its memory, and the kernels compiled for it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .arguments import HOST_FIELD, DeviceArray
from .program import Program

SHARE_OF_FREE_MEMORY = 0.5  # the rest is for sorting, and for gaps in CuPy's pool
LARGEST_PART = 2**31  # in bytes; keeps every count of items within 32 bits

# The kernels would misread any other type. Weights keep theirs, which sets the precision.
FIELD_TYPES = {
    **dict.fromkeys(("variable", "edge_start", "left", "right", "split_start", "first", "second"), np.int32),
    **dict.fromkeys(("center", "width"), np.float64),
    "key": np.int64,
    "count": np.int32,
}


class Device:
    def __init__(self, cupy: Any) -> None:
        self.cupy = cupy
        self._programs = {real: Program(cupy, real) for real in map(np.dtype, (np.float32, np.float64))}

    def program(self, real: DTypeLike = np.float32) -> Program:
        return self._programs[np.dtype(real)]

    def upload(self, value: Any, dtype: DTypeLike | None = None) -> Any:
        """An array, or a named tuple of them, on the device. What is there already is not copied."""
        if isinstance(value, np.ndarray | self.cupy.ndarray):
            return self.cupy.asarray(value, dtype=dtype, order="C")
        if not hasattr(value, "_asdict"):
            return value
        moving = (name for name in value._fields if name != HOST_FIELD)
        return value._replace(
            **{name: self.upload(getattr(value, name), FIELD_TYPES.get(name)) for name in moving}
        )

    def download(self, value: Any) -> Any:
        if hasattr(value, "_asdict"):
            return value._make(map(self.download, value))
        return value.get() if isinstance(value, self.cupy.ndarray) else value

    def empty(self, *shape: int, dtype: DTypeLike) -> DeviceArray:
        return self.cupy.empty(shape, dtype=dtype)

    def full(self, *shape: int, value: int, dtype: DTypeLike) -> DeviceArray:
        return self.cupy.full(shape, value, dtype=dtype)

    def free_bytes(self) -> int:
        """What the device has free, and what CuPy's pool holds unused, within CUPY_GPU_MEMORY_LIMIT."""
        pool = self.cupy.get_default_memory_pool()
        free = self.cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
        return min(free, pool.get_limit() - pool.used_bytes()) if pool.get_limit() else free

    def in_parts(self, n_rows: int, bytes_per_row: int, work: Callable[[slice], None]) -> None:
        """Call `work` on consecutive slices of the rows, each as long as memory allows.

        Another program may take memory at any time, so a part that does not fit is tried again at half the
        length. `work` must therefore finish allocating before it changes anything.
        """
        budget = min(int(SHARE_OF_FREE_MEMORY * self.free_bytes()), LARGEST_PART)
        start, length = 0, max(1, budget // bytes_per_row)
        while start < n_rows:
            length = min(length, n_rows - start)
            try:
                work(slice(start, start + length))
                start += length
            except MemoryError:
                if length == 1:
                    raise
                length //= 2

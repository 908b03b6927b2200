"""Threads, and the working memory that each keeps from one call to the next."""

import math
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import numpy as np
from joblib import cpu_count

from .lanes import LANES, lane_array

Item = TypeVar("Item")
Result = TypeVar("Result")

# Touching fresh memory costs more than a pass over it, so arrays up to this size outlive their backend.
MAX_LASTING_BYTES = 64 << 20
_lasting_memory = threading.local()


class Workers:
    """Kernels release the interpreter lock, so plain threads do. Numba's own would not survive a fork."""

    def __init__(self, n_jobs: int | None) -> None:
        self.n_threads = n_jobs if n_jobs and n_jobs > 0 else max(1, _n_cores() + 1 + (n_jobs or -1))
        self._own_memory = threading.local()

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        if self.n_threads == 1 or len(items) < 2:
            return [function(item) for item in items]
        pool = _pool(self.n_threads, os.getpid())
        if len(items) > self.n_threads:
            return list(pool.map(function, items))
        # Waking a thread takes long enough to matter, so this one takes the first item itself.
        others = pool.map(function, items[1:])
        return [function(items[0]), *others]

    def scratch(self, name: str, *shape: int, dtype: Any) -> np.ndarray:
        """This thread's array of that name, (*shape, LANES), holding whatever it held before."""
        n_bytes = math.prod(shape) * LANES * np.dtype(dtype).itemsize
        arrays = vars(_lasting_memory if n_bytes <= MAX_LASTING_BYTES else self._own_memory)
        if name not in arrays or arrays[name].size < n_bytes:
            room_to_grow = n_bytes + min(n_bytes, MAX_LASTING_BYTES // 4)
            arrays[name] = lane_array(room_to_grow // LANES, dtype=np.uint8).ravel()
        return arrays[name][:n_bytes].view(dtype).reshape(*shape, LANES)


@cache
def _n_cores() -> int:
    return cpu_count()


@cache
def _pool(n_threads: int, process_id: int) -> ThreadPoolExecutor:
    """One for each process, since a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(n_threads)


def chunks(length: int, size: int = LANES) -> list[slice]:
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]

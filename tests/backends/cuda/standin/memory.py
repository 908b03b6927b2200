"""The stand-in's device memory: how much is in use, and which addresses are alive."""

import weakref
from collections import Counter

import numpy as np


class OutOfMemoryError(MemoryError):
    pass


class Memory:
    """Also plays CuPy's memory pool."""

    def __init__(self, capacity):
        self.capacity = capacity
        self.limit = 0  # as set by CUPY_GPU_MEMORY_LIMIT
        self._allocations = {}
        self._exposed = weakref.WeakValueDictionary()
        self.reset_counters()

    def reset_counters(self):
        self.bytes_uploaded = self.bytes_downloaded = self.peak_bytes = 0
        self.library_calls = Counter()

    def charge(self, values):
        owner = values if values.base is None else values.base
        if id(owner) in self._allocations:
            return
        if self.used_bytes() + owner.nbytes > min(self.capacity, self.limit or self.capacity):
            raise OutOfMemoryError(f"Out of memory allocating {owner.nbytes:,} bytes")
        self._allocations[id(owner)] = owner.nbytes
        self.peak_bytes = max(self.peak_bytes, self.used_bytes())
        weakref.finalize(owner, self._allocations.pop, id(owner))

    def address_of(self, values):
        address = values.ctypes.data if values.size else 0
        if values.flags.c_contiguous:
            self._exposed[address, values.dtype, values.ndim, values.shape[-1]] = values
        return address

    def bounds(self, path, address, dtype, ndim, length):
        """The first and last address, plus one, of the array that a kernel takes an argument for."""
        values = self._exposed.get((address, dtype, ndim, length))
        if values is None:
            raise TypeError(f"{path} is not a live, C-ordered, {ndim}-D device array of {np.dtype(dtype)}")
        return address, address + values.nbytes

    def used_bytes(self):
        return sum(self._allocations.values())

    def free_bytes(self):
        return 0

    def get_limit(self):
        return self.limit

"""Python values as the arguments of a kernel.

    int, bool       Index (64 bits)
    float           double
    1-D array       Array<T>: its address and size
    2-D array       Table<T>: its address and number of columns
    named tuple     the struct with the same fields

Every field takes 8 bytes, so no compiler pads a struct. CuPy passes a NumPy array of size one by value, and
compares nothing with the kernel's signature; the tests do.
"""

from typing import Any, TypeAlias

import numpy as np

DeviceArray: TypeAlias = Any  # a C-ordered cupy.ndarray

HOST_FIELD = "level_start"  # decides the launches, so only the host needs it

ARRAY = np.dtype([("data", np.uint64), ("size", np.int64)])
TABLE = np.dtype([("data", np.uint64), ("n_columns", np.int64)])


def as_argument(value: Any) -> np.ndarray:
    """The result holds bare addresses, so `value` must stay alive until the kernel has been launched."""
    content, dtype = _describe(value)
    return np.array(content, dtype)


def _describe(value: Any) -> tuple[Any, np.dtype]:
    if isinstance(value, int | np.integer):
        return value, np.dtype(np.int64)
    if isinstance(value, float):
        return value, np.dtype(np.float64)
    if hasattr(value, "_asdict"):
        fields = {name: _describe(field) for name, field in value._asdict().items() if name != HOST_FIELD}
        contents, dtypes = zip(*fields.values(), strict=True)
        return contents, np.dtype(list(zip(fields, dtypes, strict=True)))
    return (value.data.ptr, value.shape[-1]), ARRAY if value.ndim == 1 else TABLE

"""The array module, NumPy or CuPy, moving arrays to it and back, and what differs between the two."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import cho_factor, cho_solve

Array: TypeAlias = Any  # float32, in the memory of the array module
ArrayModule: TypeAlias = Any
Generator: TypeAlias = Any  # from the array module's random.default_rng

MODULE_NAMES = ("numpy", "cupy")
# CuPy's own allocations fail with a MemoryError, and those of the libraries under it with one of these.
CUDA_MEMORY_ERRORS = ("cudaErrorMemoryAllocation", "CUDA_ERROR_OUT_OF_MEMORY", "CUBLAS_STATUS_ALLOC_FAILED")


class OutOfMemoryError(MemoryError, ValueError):
    """The settings ask for more memory than there is. Like any bad setting, it is a ValueError."""


def load_array_module(choice: str | ArrayModule) -> ArrayModule:
    """Import "numpy" or "cupy". A module that is handed in is used as it is."""
    if hasattr(choice, "asarray"):
        return choice
    if choice not in MODULE_NAMES:
        raise ValueError(f"array_module must be 'numpy', 'cupy' or a module like them, got {choice!r}.")
    try:
        return importlib.import_module(choice)
    except ImportError as error:
        raise ValueError(
            f"array_module is {choice!r}, which cannot be imported ({error}). Install it, or use 'numpy'."
        ) from error


def to_device(xp: ArrayModule, values: ArrayLike) -> Array:
    return xp.asarray(np.asarray(values, dtype=np.float32))


def to_host(xp: ArrayModule, values: Array) -> NDArray:
    return xp.asnumpy(values) if hasattr(xp, "asnumpy") else np.asarray(values)


def times_transpose(rows: Array, matrix: Array) -> Array:
    """`rows @ matrix.T`. BLAS copies whatever is transposed, and a batch is smaller than the matrix."""
    return (matrix @ rows.T.copy()).T.copy()


def solve_positive(xp: ArrayModule, matrix: Array, right_sides: Array) -> Array:
    """Solve for a positive definite `matrix`, which may be overwritten. NumPy reads its upper triangle."""
    if xp is not np:
        return xp.linalg.solve(matrix, right_sides)
    # The transpose is the same matrix in LAPACK's order, which saves a copy.
    factor = cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    return cho_solve(factor, right_sides, check_finite=False)


@contextmanager
def explaining_memory(xp: ArrayModule, model: object, remedy: str) -> Iterator[None]:
    """Turn a failed allocation into a message with the remedy."""
    try:
        yield
    except (MemoryError, RuntimeError) as error:
        if not (isinstance(error, MemoryError) or str(error).startswith(CUDA_MEMORY_ERRORS)):
            raise
        where = "memory" if xp is np else "the device's memory"
        elsewhere = "" if xp is np else ", or run it on the CPU: backend=cpu, or array_module='numpy'"
        raise OutOfMemoryError(
            f"The {type(model).__name__} ran out of {where} ({error}). {remedy}{elsewhere}."
        ) from error

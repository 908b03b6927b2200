"""The array module, NumPy or CuPy, and moving arrays to it and back."""

import importlib
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = Any  # float32, in the memory of the array module
ArrayModule: TypeAlias = Any
Generator: TypeAlias = Any  # from the array module's random.default_rng

MODULE_NAMES = ("numpy", "cupy")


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

"""The checks on an estimator's input."""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_array

from ..backends.layout import Floats
from ..circuit.inputs import kernel_ready, masked_as_nan
from ..circuit.means import largest_magnitude
from ..errors import InputError

MAX_TRAINING_VALUES = 50_000_000  # each can add one edge to the network
MAX_MAGNITUDE = 1e15  # squares of larger values would overflow the single-precision kernels
# Root mean squares. At 6, as with the raw digits, ImageSPN completes no better than the mean image.
LARGEST_TRAINING_SCALE = 4.0
LARGEST_QUERY_SCALE = 20.0  # a single image may well lie far from the training set
SCALE_SAMPLES = 1000


def as_samples(X: ArrayLike, allow_empty: bool, compact: bool = False) -> Floats:
    """`X` as contiguous float64, (n, features) or (n, height, width). It may share memory with `X`.

    With `compact`, an array whose type loses nothing in float32 becomes that instead.
    """
    is_narrow = isinstance(X, np.ndarray) and np.can_cast(X.dtype, np.float32)
    dtype = np.float32 if compact and is_narrow else np.float64
    try:
        samples = check_array(
            masked_as_nan(X),
            dtype=dtype,
            ensure_all_finite=False,
            allow_nd=True,
            ensure_min_samples=0 if allow_empty else 1,
        )
    except ValueError as error:
        raise InputError(str(error)) from error
    if samples.ndim > 3 or 0 in samples.shape[1:]:
        raise InputError(
            f"Expected the shape (n, height, width) or (n, features), not {samples.shape}. "
            "Images must have one channel and at least one pixel."
        )
    if largest_magnitude(samples) > MAX_MAGNITUDE:
        raise InputError(
            f"The input contains infinity or a value beyond ±{MAX_MAGNITUDE:g}. "
            "Scale it to roughly unit variance, and mark missing values with NaN."
        )
    return kernel_ready(samples, dtype)


def warn_unless_unit_scale(samples: Floats, largest_scale: float, estimator: str) -> None:
    if largest_magnitude(samples) <= largest_scale:
        return
    some = samples[:: math.ceil(len(samples) / SCALE_SAMPLES)].astype(np.float64, copy=False).ravel()
    is_missing = np.isnan(some)
    observed = some[~is_missing] if is_missing.any() else some
    # Not `@`: after one product, BLAS's threads spin for a tenth of a second on the cores that a fit needs.
    if np.einsum("i,i", observed, observed) > largest_scale**2 * len(observed):
        warnings.warn(
            f"{estimator} expects pixels of roughly unit scale, but these run from {np.nanmin(samples):g} to "
            f"{np.nanmax(samples):g}. Scale them as (images - mean) / std, with the training images' mean "
            "and standard deviation, both to fit and to query.",
            stacklevel=4,
        )


def image_shape(sample_shape: tuple[int, ...]) -> tuple[int, int]:
    """A row of features counts as an image one pixel high."""
    return math.prod(sample_shape[:-1]), sample_shape[-1]


def check_sample_shape(shape: tuple[int, ...], fitted: tuple[int, ...], estimator: str) -> None:
    if image_shape(shape[1:]) == image_shape(fitted):
        return
    if len(shape) == 2 and len(fitted) == 1:
        raise InputError(
            f"X has {shape[1]} features, but {estimator} is expecting {fitted[0]} features as input."
        )
    remedy = "Pass one image as image[None]." if shape == fitted else "Reshape or resize it, or fit again."
    raise InputError(
        f"The input has shape {shape}, but {estimator} was fitted to "
        f"(n, {', '.join(map(str, fitted))}). {remedy}"
    )


def check_training_size(X: object) -> None:
    n_values = math.prod(getattr(X, "shape", ()))
    if n_values > MAX_TRAINING_VALUES:
        raise InputError(
            f"The training set has {n_values:,} values, and the limit is {MAX_TRAINING_VALUES:,}, because "
            "each can add an edge to the network. Use fewer or smaller samples."
        )

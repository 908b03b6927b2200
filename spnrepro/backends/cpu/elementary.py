"""`exp` and `log` for vectors, good to a few units in the last place. Numba's own work on scalars only."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from .jit import INLINE_OPTIONS, inlined
from .lanes import Lanes, full, maximum, view, where

# ln 2 in two parts. The first has so few bits that its product with any exponent is exact.
LN2_HIGH = 0.693359375
LN2_LOW = -2.1219444005469057e-4


class Precision(NamedTuple):
    real: Any
    integer: Any
    mantissa_bits: int
    exponent_bias: int
    smallest_log: float  # below this `exp` gives zero, well before the slow subnormal numbers
    exp_terms: int
    log_terms: int


PRECISIONS = {
    types.float32: Precision(np.float32, np.int32, 23, 127, -60.0, 7, 4),
    types.float64: Precision(np.float64, np.int64, 52, 1023, -700.0, 13, 10),
}


def exp(x: Lanes) -> Lanes:
    """For x up to 80. Very negative numbers, and NaN (from `-inf - -inf`), give zero."""


def log(x: Lanes) -> Lanes:
    """For positive normal numbers. Zero gives a finite number."""


@inlined
def polynomial(x: Lanes, coefficients: Any, real: Any) -> Lanes:
    """Coefficients come highest first. Two chains halve the wait on each multiply."""
    square = x * x
    higher, lower = full(coefficients[0], real), full(coefficients[1], real)
    for index in range(2, len(coefficients)):
        higher, lower = lower, higher * square + coefficients[index]
    return higher * x + lower


@overload(exp, jit_options=INLINE_OPTIONS)
def _exp(x: Lanes) -> Any:
    real, integer, mantissa_bits, bias, smallest_log, n_terms, _ = PRECISIONS[x.dtype]
    taylor = tuple(1 / math.factorial(power) for power in reversed(range(n_terms)))
    # Adding this rounds a number to an integer, and leaves that integer plus the bias in the lowest bits.
    rounder = 1.5 * 2.0**mantissa_bits + bias

    def implementation(x: Lanes) -> Lanes:
        clamped = maximum(x, smallest_log)
        rounded = clamped * (1 / math.log(2)) + rounder
        exponent = rounded - rounder
        remainder = clamped - exponent * LN2_HIGH - exponent * LN2_LOW
        power_of_two = view(view(rounded, integer) << mantissa_bits, real)
        return where(x > smallest_log, polynomial(remainder, taylor, real) * power_of_two, 0.0)

    return implementation


@overload(log, jit_options=INLINE_OPTIONS)
def _log(x: Lanes) -> Any:
    real, integer, mantissa_bits, _, _, _, n_terms = PRECISIONS[x.dtype]
    artanh = tuple(2 / (2 * power + 1) for power in reversed(range(n_terms)))
    root_half_bits = int(real(math.sqrt(0.5)).view(integer))
    rounder = 1.5 * 2.0**mantissa_bits
    rounder_bits = int(real(rounder).view(integer))

    def implementation(x: Lanes) -> Lanes:
        # x = mantissa · 2^exponent with the mantissa near one, where log m = 2 artanh((m - 1) / (m + 1)).
        exponent = (view(x, integer) - root_half_bits) >> mantissa_bits
        mantissa = view(view(x, integer) - (exponent << mantissa_bits), real)
        ratio = (mantissa - 1.0) / (mantissa + 1.0)
        real_exponent = view(exponent + rounder_bits, real) - rounder
        return real_exponent * math.log(2) + ratio * polynomial(ratio * ratio, artanh, real)

    return implementation

"""`backends/draws.py` for kernels: the same bits, from vectors of uint32 seeds."""

import numpy as np

from .. import draws
from .jit import inlined
from .lanes import Lanes, view

GOLDEN_RATIO = draws.GOLDEN_RATIO

mix = inlined(draws.mix)
below = inlined(draws.below)


@inlined
def derive(seeds: Lanes, number: int) -> Lanes:
    return mix(seeds + number * GOLDEN_RATIO)


@inlined
def region_seeds(seeds: Lanes, region: int, purpose: int) -> Lanes:
    return derive(seeds, 4 * region + purpose)


@inlined
def priority(seeds: Lanes, candidate: int) -> Lanes:
    return view(derive(seeds, candidate) >> 1, np.int32)

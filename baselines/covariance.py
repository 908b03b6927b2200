"""The regularised covariance of the pixels of an image, whole or between two rectangles of pixels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft2, rfft2
from scipy.linalg.blas import sger, ssyrk

from baselines.base import as_rows

Box = tuple[slice, slice]  # the rows and the columns of a rectangle
LEAST_SUM_VARIANCE = 1e-6


@dataclass
class PixelCovariance:
    """`taper * products + prior + outer(contrast, contrast)`, in float32.

    `products` is the scatter matrix of the images, mixed with that of their mirror images. The taper and the
    prior depend on two pixels' rows only through their difference, so they are tables like `decay`'s.
    """

    images: NDArray  # centred
    mirror_weight: float
    taper: NDArray
    prior: NDArray
    contrast: NDArray  # (height, width)
    has_known_sum: bool  # then the Gaussian is conditioned on the sum of the pixels

    def whole(self) -> NDArray:
        """(n_pixels, n_pixels)."""
        _, height, width = self.images.shape
        covariance = np.empty((height * width,) * 2, dtype=np.float32)
        # One row of the image at a time, against all pixels: a block that stays in the CPU's cache.
        for y, block in enumerate(covariance.reshape(height, width, height, width)):
            products = (self.images[:, y].T @ as_rows(self.images)).reshape(block.shape)
            np.multiply(products[::-1, :, ::-1], self.mirror_weight, out=block)
            products *= 1 - self.mirror_weight
            block += products
            block *= self.taper[:, self._rises(y)]
            block += self.prior[:, self._rises(y)]
        _add_outer_product(covariance, 1, self.contrast, self.contrast)
        if self.has_known_sum:
            _condition(covariance, covariance @ np.ones(len(covariance), dtype=np.float32))
        return covariance

    def between(self, first: Box, second: Box) -> NDArray:
        """That block of `whole()`. Between a box and itself, only the upper triangle is to be read."""
        both = np.concatenate([self.images, self.images[:, :, ::-1]])
        shares = np.array([1 - self.mirror_weight, self.mirror_weight], np.float32)
        both *= np.sqrt(shares).repeat(len(self.images))[:, None, None]
        left, right = (as_rows(both[:, *box]) for box in (first, second))
        covariance = ssyrk(1, left.T, lower=True).T if first == second else left.T @ right
        taper, prior = (table[first[1], :, second[1]].copy() for table in (self.taper, self.prior))
        for row, block in enumerate(covariance.reshape(-1, len(taper), right.shape[1])):
            skipped = row if first == second else 0
            rises = self._rises(first[0].start + row, second[0].start + skipped, second[0].stop)
            products = block[:, skipped * taper.shape[2] :]
            products *= as_rows(taper[:, rises])
            products += as_rows(prior[:, rises])
        _add_outer_product(covariance, 1, self.contrast[first], self.contrast[second])
        if self.has_known_sum:
            _condition(covariance, self._with_sum, first, second)
        return covariance

    @cached_property
    def _with_sum(self) -> NDArray:
        """Each pixel's covariance with the sum of all. Summing over a taper is a convolution with it."""
        _, height, width = self.images.shape
        kernel, padded = np.hstack([self.taper[0, :, :0:-1], self.taper[0]]), (2 * height, 2 * width)
        blurred = irfft2(rfft2(self.images, padded) * rfft2(kernel, padded), padded)
        own = (self.images * blurred[:, height - 1 : -1, width - 1 : -1]).sum(axis=0)
        by_rise = self.prior.sum(axis=2)
        prior = np.array([by_rise[:, self._rises(y)].sum(axis=1) for y in range(height)])
        mixed = (1 - self.mirror_weight) * own + self.mirror_weight * own[:, ::-1]
        return mixed + prior + self.contrast * self.contrast.sum()

    def _rises(self, y: int, start: int = 0, stop: int | None = None) -> slice:
        """Where the tables hold row `y` against the rows from `start` to `stop`."""
        height = self.images.shape[1]
        return slice(height - 1 - y + start, height - 1 - y + (stop or height))


def decay(height: int, width: int, length: float) -> NDArray:
    """exp(-distance / length) between two pixels, by [x, y2 - y + height - 1, x2]. The image's side is 1."""
    x, rise = np.arange(width, dtype=np.float32), np.arange(1 - height, height, dtype=np.float32)
    distances = np.sqrt((x[:, None, None] - x) ** 2 + rise[:, None] ** 2)
    return np.exp(distances / -float(length * (height * width) ** 0.5))


def box_of(mask: NDArray) -> Box | None:
    """The rectangle on which a (height, width) mask is true, or None if it has another shape."""
    rows, columns = (np.flatnonzero(mask.any(axis=axis)).tolist() for axis in (1, 0))
    box = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
    return box if mask[box].all() else None


def _condition(
    covariance: NDArray, with_sum: NDArray, first: Box | tuple = (), second: Box | tuple = ()
) -> None:
    if with_sum.sum() > LEAST_SUM_VARIANCE:
        _add_outer_product(covariance, -1 / with_sum.sum(), with_sum[first], with_sum[second])


def _add_outer_product(matrix: NDArray, weight: float, left: NDArray, right: NDArray) -> None:
    sger(weight, right.ravel(), left.ravel(), a=matrix.T, overwrite_a=True)  # in BLAS's order, so in place

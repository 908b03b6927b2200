"""What all baselines share: the checks at the boundary, and images as rows of pixels."""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted


class ImageCompleter(BaseEstimator, ABC):
    """A method that learns from whole images and fills in the NaN pixels of others.

    Subclasses see each image as one row of pixels, with the mean training image subtracted.
    """

    def check_parameters(self) -> None:
        """Raise ValueError for a setting out of range. Needs no data."""

    def fit(self, images: ArrayLike, y: None = None) -> Self:
        """Learn from `images`: (n, height, width), of roughly unit scale, with no pixel hidden."""
        self.check_parameters()
        stack = _as_stack(images)
        if stack.size == 0:
            raise ValueError(f"There is nothing to learn from: the images have shape {stack.shape}.")
        if np.isnan(stack).any():
            raise ValueError("The training images contain NaN. Pixels can be hidden only in complete().")
        self.mean_image_ = stack.mean(axis=0)
        try:
            self._fit(stack - self.mean_image_)
        except BaseException:
            del self.mean_image_  # or complete() would accept half a model
            raise
        return self

    def complete(self, images: ArrayLike) -> NDArray[np.float64]:
        """Return a copy of `images`, (n, height, width), with its NaN pixels filled in."""
        check_is_fitted(self, "mean_image_")
        stack = _as_stack(images)
        if stack.shape[1:] != self.mean_image_.shape:
            raise ValueError(
                f"The images have shape {stack.shape[1:]}, but the model was fitted to "
                f"{self.mean_image_.shape}. Resize them, or fit again."
            )
        hidden = np.isnan(stack)
        if not hidden.any():
            return stack.copy()
        pixels = as_rows(np.where(hidden, 0.0, stack - self.mean_image_))
        predicted = self._predict(pixels, as_rows(hidden)).reshape(stack.shape)
        return np.where(hidden, predicted + self.mean_image_, stack)

    @abstractmethod
    def _fit(self, images: NDArray) -> None:
        """Learn from centred images, (n, height, width)."""

    @abstractmethod
    def _predict(self, pixels: NDArray, hidden: NDArray) -> NDArray:
        """Predict centred pixels, (n, n_pixels). They are 0 where `hidden`, and only those are read back."""


class MaskTiedCompleter(ImageCompleter):
    """A method that cannot start until it knows the mask. It runs once for each distinct one."""

    def _fit(self, images: NDArray) -> None:
        self.training_pixels_ = as_rows(images)

    def _predict(self, pixels: NDArray, hidden: NDArray) -> NDArray:
        rows_by_mask: dict[bytes, list[int]] = {}
        for row, mask in enumerate(hidden):
            rows_by_mask.setdefault(mask.tobytes(), []).append(row)

        predicted = np.zeros_like(pixels)  # the mean image, which stands where nothing is visible
        for rows in rows_by_mask.values():
            mask = hidden[rows[0]]
            if mask.any() and not mask.all():
                predicted[np.ix_(rows, mask)] = self._regress(
                    self.training_pixels_[:, ~mask], self.training_pixels_[:, mask], pixels[rows][:, ~mask]
                )
        return predicted

    @abstractmethod
    def _regress(self, train_visible: NDArray, train_hidden: NDArray, visible: NDArray) -> NDArray:
        """Predict the hidden pixels that go with `visible`, from the training images cut the same way."""


def as_rows(images: NDArray) -> NDArray:
    return images.reshape(len(images), -1)


def _as_stack(images: ArrayLike) -> NDArray[np.float64]:
    stack = np.ma.filled(np.ma.asarray(images, dtype=np.float64), np.nan)  # a masked pixel is hidden
    if stack.ndim != 3:
        raise ValueError(
            f"Expected images of shape (n, height, width), got {stack.shape}. Pass one image as image[None]."
        )
    if np.isinf(stack).any():
        raise ValueError("The images contain infinite values. Mark hidden pixels with NaN.")
    return stack

"""Principal component analysis."""

import numpy as np
from numpy.typing import NDArray
from sklearn.decomposition import PCA

from baselines.base import ImageCompleter, as_rows
from baselines.checks import check_count

NEGLIGIBLE_VARIANCE = 1e-12  # as a share of the total


class PCAProjection(ImageCompleter):
    """Fill the hidden pixels with the training mean, then project once on the principal components.

    Parameters
    ----------
    n_components : the most components to keep. n training images span no more than n - 1.
    """

    def __init__(self, n_components: int = 100) -> None:
        self.n_components = n_components

    def check_parameters(self) -> None:
        check_count("n_components", self.n_components)

    def _fit(self, images: NDArray) -> None:
        pixels = as_rows(images)
        n_images, n_pixels = pixels.shape
        if (pixels == pixels[0]).all():  # one image, or copies of it
            self.components_ = np.empty((0, n_pixels))
            return
        # Both solvers are exact. The covariance is the quicker way once it is not much larger than the data.
        solver = "covariance_eigh" if 2 * n_images > n_pixels else "full"
        pca = PCA(min(self.n_components, n_images - 1, n_pixels), svd_solver=solver).fit(pixels)
        # Repeated images leave components without variance, and those point anywhere.
        self.components_ = pca.components_[pca.explained_variance_ratio_ > NEGLIGIBLE_VARIANCE]

    def _predict(self, pixels: NDArray, hidden: NDArray) -> NDArray:
        return pixels @ self.components_.T @ self.components_

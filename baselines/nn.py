"""Nearest neighbour."""

from numpy.typing import NDArray
from sklearn.metrics import pairwise_distances_argmin

from baselines.base import MaskTiedCompleter


class NearestNeighbor(MaskTiedCompleter):
    """Copy the hidden pixels from the training image that is nearest on the visible ones."""

    def _regress(self, train_visible: NDArray, train_hidden: NDArray, visible: NDArray) -> NDArray:
        return train_hidden[pairwise_distances_argmin(visible, train_visible)]

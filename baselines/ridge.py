"""Ridge regression from the visible pixels to the hidden ones."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import RidgeCV

from baselines.base import MaskTiedCompleter
from baselines.checks import check_each, check_positive


class RidgeRegression(MaskTiedCompleter):
    """A linear map for each mask, with the penalty that does best in leave-one-out on the training images.

    Parameters
    ----------
    penalties : the penalties to choose from, for pixels of unit scale.
    """

    def __init__(
        self, penalties: Sequence[float] = (1, 3, 10, 30, 100, 300, 1000, 3000, 10_000, 30_000, 100_000)
    ) -> None:
        self.penalties = penalties

    def check_parameters(self) -> None:
        check_each("penalties", self.penalties, check_positive)

    def _regress(self, train_visible: NDArray, train_hidden: NDArray, visible: NDArray) -> NDArray:
        if len(train_visible) == 1:  # leaving one out would leave none
            return train_hidden
        # n images span at most n directions. Predicting their coordinates gives the same answer much sooner.
        directions, coordinates = np.linalg.qr(train_hidden.T)
        regression = RidgeCV(alphas=[float(penalty) for penalty in self.penalties])
        predicted = regression.fit(train_visible, coordinates.T).predict(visible)
        return predicted.reshape(len(visible), -1) @ directions.T  # a lone target comes back without its axis

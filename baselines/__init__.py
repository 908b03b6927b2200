"""The methods that the SPN is compared with. Each has `fit(images)` and `complete(images)`."""

from baselines.mean import MeanImage
from baselines.nn import NearestNeighbor
from baselines.pca import PCAProjection
from baselines.ridge import RidgeRegression

__all__ = ["MeanImage", "NearestNeighbor", "PCAProjection", "RidgeRegression"]

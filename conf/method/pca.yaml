# @package method.pca
_target_: baselines.PCAProjection
n_components: 100 # at most; never more than the training images span

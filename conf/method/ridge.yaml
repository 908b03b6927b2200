# @package method.ridge
_target_: baselines.RidgeRegression
# Leave-one-out on the training images picks one of these for each mask.
penalties: [1, 3, 10, 30, 100, 300, 1000, 3000, 10000, 30000, 100000]

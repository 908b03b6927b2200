# @package method.mean
_target_: baselines.MeanImage

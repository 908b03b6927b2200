# @package method.nn
_target_: baselines.NearestNeighbor

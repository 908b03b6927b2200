# @package method.spn_hard_soft
# The paper's hard EM, then batch soft EM on the edges that it kept.
_target_: spnrepro.ImageSPN
sums_per_region: 20
refiner:
  _target_: spnrepro.SoftEM
  step: 1.0
  batch_size: null
  max_iter: 10
  tol: 0.1

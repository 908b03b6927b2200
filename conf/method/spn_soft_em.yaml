# @package method.spn_soft_em
# Soft EM from random weights, on the dense network.
_target_: spnrepro.ImageSPN
sums_per_region: 2 # the dense network grows with the cube of this
gaussians_per_pixel: 4
block_size: 4
learner:
  _target_: spnrepro.SoftEM
  step: 0.5 # null: the paper's running sum of counts
  pseudo_count: 0.0 # below zero: a sparse prior
  batch_size: 48 # null: batch learning
  max_iter: 15
  tol: 0.1
  init_spread: 2.0
  single_precision: true

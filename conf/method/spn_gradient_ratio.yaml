# @package method.spn_gradient_ratio
# Gradient descent on the dense network, with S(x)/S(*) as the objective.
_target_: spnrepro.ImageSPN
sums_per_region: 2 # the dense network grows with the cube of this
gaussians_per_pixel: 4
block_size: 4
learner:
  _target_: spnrepro.GradientDescent
  objective: ratio
  step: 0.5
  l1: 0.0
  batch_size: 48 # null: batch learning
  max_iter: 15
  tol: 0.1
  init_spread: 2.0
  single_precision: true

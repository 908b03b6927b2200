# @package claims.deep_learners
number: 2
title: Learners on a deep network
statement: Soft EM and gradient descent do poorly on deep SPNs, where hard EM does well.
experiment: >-
  All learners get the same region graph, on images shrunk until the dense network can be trained. Steps and
  first weights are chosen on held-out training images. To do poorly is to have a completion error at least
  10% above that of hard EM with the paper's settings.
limits: >-
  The network is shallower than the paper's, and the dense learners have few sums a region and a fixed number
  of passes. Hard EM with as few sums shows how much the width explains, and the mean image what is scored
  with no model at all. Gradient descent is the paper's plain kind, without momentum or adaptive steps.
categories: [olivetti]
most_seeds: 3
image_size: 32
arms:
  hard_em: {label: hard EM}
  narrow: {label: "hard EM, as few sums", settings: {sums_per_region: 3}}
  soft_em:
    label: soft EM
    method: spn_soft_em
    settings: &dense {sums_per_region: 3, learner: {max_iter: 20, tol: 0}}
    tune: {learner: {step: [0.3, 0.6, 0.9], init_spread: [2, 4]}}
  renormalised:
    label: gradient, renormalised
    method: spn_gradient
    settings: *dense
    tune: &steps {learner: {step: [0.05, 0.2, 0.8], init_spread: [2, 4]}}
  ratio: {label: "gradient, S(x)/S(*)", method: spn_gradient_ratio, settings: *dense, tune: *steps}
  mean: {label: mean image, method: mean}
rule:
  - {measure: mse, of: soft_em, over: hard_em, at_least: 1.1}
  - {measure: mse, of: renormalised, over: hard_em, at_least: 1.1}
  - {measure: mse, of: ratio, over: hard_em, at_least: 1.1}
show: [mse, test_log_likelihood, fit_seconds, layers]

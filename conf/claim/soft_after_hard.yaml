# @package claims.soft_after_hard
number: 3
title: Soft EM after hard EM
statement: Soft EM after hard EM gives no gain.
experiment: >-
  Batch soft EM goes on from the network that hard EM learned, for a number of passes chosen on held-out
  training images. A gain is a completion error more than 2% lower.
limits: Soft EM only moves weight among the edges that hard EM kept. It adds none.
arms:
  hard: {label: hard EM}
  refined:
    label: then soft EM
    settings: {refiner: {_target_: spnrepro.SoftEM}}
    tune: {refiner: {max_iter: [1, 3, 10]}}
rule:
  - {measure: mse, of: refined, over: hard, at_least: 0.98}
show: [mse, train_log_likelihood, test_log_likelihood]

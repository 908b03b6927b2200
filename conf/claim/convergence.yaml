# @package claims.convergence
number: 7
title: Convergence
statement: Learning converges in about 10 iterations, and a threshold of 0.01 gives no gain.
experiment: >-
  Hard EM stops when the mean log-likelihood moves by less than 0.1, or by less than 0.01. About 10 is from 5
  to 15 on average, and a gain is a completion error more than 2% lower.
limits: >-
  As in the authors' program, learning ends after 30 iterations at the latest, and the prior grows during the
  first 10. A category that fits in one batch starts afresh in each iteration, and stops only by chance.
most_seeds: 4
arms:
  loose: {label: threshold 0.1}
  tight: {label: threshold 0.01, settings: {tol: 0.01}}
rule:
  - {measure: iterations, of: loose, at_least: 5, at_most: 15}
  - {measure: mse, of: tight, over: loose, at_least: 0.98}
show: [iterations, mse]

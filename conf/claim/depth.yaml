# @package claims.depth
number: 1
title: Updates and depth
statement: Gradients and soft EM updates dwindle with depth, and hard EM's do not.
experiment: >-
  Single training images pass through two dense networks with two sums a region and random weights. In each
  layer we take the median update among the sums that get one. To dwindle is to be at least ten times smaller
  in the deepest third of the layers than in the third nearest the root.
limits: >-
  The rule compares the two ends of the network, so it misses updates that fall and rise again. The weakest
  layer and the plot show those, and are no part of the rule. All are updates at the start of learning. Hard
  EM's are counts of one by construction, and the sums that it does not reach get nothing. Soft EM divides a
  sum's counts by their total, so small counts need not mean small changes of weight.
probe: updates
categories: [olivetti]
most_seeds: 3
arms:
  blocks: {label: "blocks of 4", method: spn_soft_em, settings: {sums_per_region: 2}}
  single: {label: "one resolution", method: spn_soft_em, settings: {sums_per_region: 2, block_size: 1}, image_size: 19}
rule:
  - {measure: gradient_decay, of: blocks, at_most: 0.1}
  - {measure: gradient_decay, of: single, at_most: 0.1}
  - {measure: soft_em_decay, of: blocks, at_most: 0.1}
  - {measure: soft_em_decay, of: single, at_most: 0.1}
  - {measure: hard_em_decay, of: blocks, at_least: 0.5}
  - {measure: hard_em_decay, of: single, at_least: 0.5}
show: [layers, gradient_weakest, soft_em_weakest, hard_em_weakest]

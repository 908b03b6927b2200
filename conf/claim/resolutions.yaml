# @package claims.resolutions
number: 5
title: Several resolutions
statement: Several resolutions learn much faster than one, and lose little accuracy.
experiment: >-
  Hard EM learns from shrunken images, with blocks of 4 and with every rectangle as a region. Much faster is
  in at most a fifth of the processor time, and little is at most 5% more completion error.
limits: >-
  The verdict is for the smaller size alone. One resolution has 100 times as many splits as blocks of 4 there,
  and 770 times as many at the paper's 64×64, where its 182 million are too many to build. The larger pair
  shows the trend, and is no part of the rule.
most_seeds: 3
image_size: 20
arms:
  several: {label: blocks of 4}
  one: {label: one resolution, settings: {block_size: 1}}
  several_larger: {label: "larger, blocks of 4", image_size: 28}
  one_larger: {label: "larger, one resolution", settings: {block_size: 1}, image_size: 28}
rule:
  - {measure: fit_seconds, of: several, over: one, at_most: 0.2}
  - {measure: mse, of: several, over: one, at_most: 1.05}
show: [mse, fit_seconds, layers]

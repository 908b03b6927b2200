# @package claims.resolutions
number: 5
title: Several resolutions
statement: Several resolutions learn much faster than one, and lose little accuracy.
experiment: >-
  Hard EM learns from shrunken images, with blocks of 4 and with every rectangle as a region. Much faster is
  in at most a fifth of the processor time, and little is at most 5% more completion error.
limits: >-
  At 64×64 one resolution has 182 million splits, too many to build. The saving in time grows with the side;
  the loss of accuracy may change with it too.
most_seeds: 3
image_size: 20
arms:
  several: {label: blocks of 4}
  one: {label: one resolution, settings: {block_size: 1}}
rule:
  - {measure: fit_seconds, of: several, over: one, at_most: 0.2}
  - {measure: mse, of: several, over: one, at_most: 1.05}
show: [mse, fit_seconds, layers]

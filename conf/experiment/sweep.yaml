# @package _global_
# An example sweep of eight jobs. It scores on held-out training images, so it may choose settings.
defaults:
  - override /dataset: [olivetti]
  - override /method: [spn]

split: validation
protocols: [strict]

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      method.spn.sums_per_region: 2,5,10,20
      method.spn.block_size: 4,8

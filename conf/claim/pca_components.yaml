# @package claims.pca_components
number: 10
title: Principal components
statement: PCA gives similar results with more or fewer than 100 components.
experiment: >-
  PCA completes under the strict protocol, as in the paper's table. It draws no random numbers, so each seed
  draws nine tenths of the training images. Similar is within 10% of the error with 100 components, at half and
  at twice as many.
limits: Most Caltech categories have fewer than 100 training images, and there more components change nothing.
categories: [olivetti, Faces_easy]
most_seeds: 3
protocol: strict
train_share: 0.9
arms:
  tenth: {label: 10 components, method: pca, settings: {n_components: 10}}
  half: {label: 50 components, method: pca, settings: {n_components: 50}}
  paper: {label: 100 components, method: pca, settings: {n_components: 100}}
  twice: {label: 200 components, method: pca, settings: {n_components: 200}}
rule:
  - {measure: mse, of: half, over: paper, at_least: 0.9, at_most: 1.1}
  - {measure: mse, of: twice, over: paper, at_least: 0.9, at_most: 1.1}
show: [mse]

# @package _global_
# What the paper asserts without numbers. Each claim's experiment and rule are in conf/claim/.
defaults:
  - /claim:
      - depth
      - deep_learners
      - soft_after_hard
      - upward_pass
      - resolutions
      - gaussians
      - convergence
      - sparse_prior
      - layers
      - pca_components
      - speed
      - mpe_completion
  - override /dataset: [olivetti, caltech101]
  - override /method: [spn, spn_soft_em, spn_gradient, spn_gradient_ratio, mean, pca, dbm, dbn]

tasks: [claims]
seeds: [0, 1, 2, 3, 4]
per_dataset:
  caltech101:
    categories: [Faces_easy, helicopter, dolphin] # with Olivetti, the rows of Table 1

output_dir: outputs/claims

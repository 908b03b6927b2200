# @package _global_
# Table 2: one SPN for each class, scored on the pooled test images.
defaults:
  - override /dataset: [caltech101]
  - override /method: [spn]

tasks: [classification]
per_dataset:
  caltech101:
    categories: [Faces_easy, Motorbikes, car_side]

output_dir: outputs/classification

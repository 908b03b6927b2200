# @package _global_
# What each ingredient of spn_plus gives, measured on held-out training images. A variant names only its change.
defaults:
  - override /dataset: [olivetti, caltech101]
  - override /method: [ridge, spn, spn_plus]

method:
  one_member: { _target_: spnrepro.ImageSPNCommittee, n_members: 1 }
  one_large_member: { _target_: spnrepro.ImageSPNCommittee, n_members: 1, n_templates: 768 }
  no_templates: { _target_: spnrepro.ImageSPNCommittee, n_templates: 1, template_strength: 0 }
  no_offsets: { _target_: spnrepro.ImageSPNCommittee, offset_scale: 0, leaf_width: 5 }
  no_widening: { _target_: spnrepro.ImageSPNCommittee, offset_scale: 1, leaf_width: null }
  full_strength: { _target_: spnrepro.ImageSPNCommittee, template_strength: 1 }
  no_negation: { _target_: spnrepro.ImageSPNCommittee, negate: false }
  no_mirror: { _target_: spnrepro.ImageSPNCommittee, mirror: false }
  fixed_blocks: { _target_: spnrepro.ImageSPNCommittee, move_blocks: false }

split: validation
seeds: null
per_dataset:
  olivetti:
    seeds: [0, 1, 2]
  caltech101:
    categories: [anchor, cannon, cup, flamingo_head, kangaroo, nautilus, saxophone, sunflower] # every twelfth
output_dir: outputs/ablation

# @package method.spn_plus
# Beyond the paper: docs/spn-plus.md. Every value was chosen on held-out training images.
_target_: spnrepro.ImageSPNCommittee
n_members: 16
n_templates: 48
template_strength: 0.7 # a training image would be 1
negate: true
mirror: true
block_size: null # null: at most 16×16 blocks
move_blocks: true
offset_scale: 3.0 # these two widen the members when they complete
leaf_width: 1.1

# @package method.spn_max
# Hard EM with maxes on the way up as well as down.
_target_: spnrepro.ImageSPN
sums_per_region: 20
upward: max

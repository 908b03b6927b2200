# @package dataset.digits
_target_: spnrepro.data.Digits

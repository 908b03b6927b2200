# @package dataset.caltech101
_target_: spnrepro.data.Caltech101

# @package dataset.olivetti
_target_: spnrepro.data.Olivetti

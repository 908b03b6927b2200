"""Hydra configs, shipped in the wheel as `spnrepro.conf`."""

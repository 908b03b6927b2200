"""The agreement checks under AddressSanitizer and UBSan. `test_races_and_overruns.py` starts this."""

import sys

import pytest

from spnrepro.backends.cuda import CudaBackend
from tests.backends.agreement import CHECKS, check_descents
from tests.backends.cuda.faults import break_kernels
from tests.backends.cuda.standin import Cupy

if __name__ == "__main__":
    checks, cupy = CHECKS, Cupy("sanitized", shuffle_seed=2)
    if len(sys.argv) > 1:
        break_kernels(pytest.MonkeyPatch(), sys.argv[1])
        checks = [check_descents]
    for check in checks:
        check(CudaBackend(cupy))
    print(*sorted({launch.name for launch in cupy.launches}))

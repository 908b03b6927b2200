"""The kernels under the sanitizers, and what each instrument makes of a broken kernel."""

import os
import subprocess
import sys

import numpy as np
import pytest

from spnrepro.backends.cuda import CudaBackend, program
from spnrepro.backends.cuda.inference import Flows
from tests.backends.agreement import check_a_whole_fit, check_descents
from tests.backends.cuda.faults import break_kernels
from tests.backends.cuda.standin import Cupy
from tests.backends.cuda.standin.kernels import compiler
from tests.backends.cuda.standin.signatures import Signatures

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="needs GCC's sanitizers")]


def run_sanitized(root, *arguments):
    """The sanitizer has to be loaded before Python, so that it sees NumPy allocate the arrays."""
    libraries = [
        subprocess.check_output([compiler(), f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    environment = {**os.environ, "LD_PRELOAD": " ".join(libraries), "ASAN_OPTIONS": "detect_leaks=0"}
    command = [sys.executable, "-m", "tests.backends.cuda.sanitized", *arguments]
    return subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True)


def test_every_kernel_stays_within_its_arrays(pytestconfig):
    done = run_sanitized(pytestconfig.rootpath)
    assert done.returncode == 0, done.stderr
    assert done.stdout.split() == sorted(Signatures(program.source("float32")).kernels)


def test_the_sanitizer_catches_an_overrun(pytestconfig):
    done = run_sanitized(pytestconfig.rootpath, "overrun")
    assert done.returncode != 0
    assert "heap-buffer-overflow" in done.stderr
    assert "evaluate_leaves" in done.stderr


def test_shuffling_catches_a_dependence_between_threads(monkeypatch):
    break_kernels(monkeypatch, "dependence")
    check_descents(CudaBackend(Cupy()))
    with pytest.raises(AssertionError, match="not equal"):
        check_descents(CudaBackend(Cupy(shuffle_seed=0)))


def test_the_race_check_catches_what_shuffling_cannot(monkeypatch):
    break_kernels(monkeypatch, "lost update")
    check_a_whole_fit(CudaBackend(Cupy(shuffle_seed=0)))
    with pytest.raises(AssertionError, match="threads of parse_downward race"):
        check_a_whole_fit(CudaBackend(Cupy("race-checked")))


def test_bytes_are_counted_as_by_hand():
    cupy = Cupy("counted")
    flows = Flows(node=cupy.zeros((1, 5), np.float32), edge=cupy.zeros((7, 5), np.float32))
    CudaBackend(cupy).device.program().launch("add_edge_flows", 7, 1, flows, cupy.zeros(7))
    assert cupy.launches == [("add_edge_flows", 128, 7 * (5 * 4 + 8), 7 * 8)]

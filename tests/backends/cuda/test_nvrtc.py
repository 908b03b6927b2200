"""The shipped source through NVIDIA's own compiler, which needs no device."""

import ctypes
import inspect
import sys
from functools import cache
from importlib.metadata import files

import pytest

from spnrepro.backends.cuda import program
from tests.backends.cuda.faults import break_kernels
from tests.backends.cuda.standin.signatures import Signatures

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="pinned for Linux only")]

ADDED_BY_CUPY = ("-ftz=true", "--device-as-default-execution-space")
CUDA_12, CUDA_13 = "nvidia-cuda-nvrtc-cu12", "nvidia-cuda-nvrtc"


@cache
def load_nvrtc(package):
    """Raises if the package is missing; the extra `cuda-proofs` has both."""
    paths = {file.name.partition(".so.")[0]: file.locate() for file in files(package)}
    ctypes.CDLL(paths["libnvrtc-builtins"])  # NVRTC would look for it on the library path
    return ctypes.CDLL(paths["libnvrtc"])


def architectures(nvrtc):
    count = ctypes.c_int()
    nvrtc.nvrtcGetNumSupportedArchs(ctypes.byref(count))
    numbers = (ctypes.c_int * count.value)()
    nvrtc.nvrtcGetSupportedArchs(numbers)
    return list(numbers)


def compile_for(nvrtc, architecture, source):
    """The compiler's messages, and the machine code: empty if it failed."""
    options = [option.encode() for option in (*program.OPTIONS, *ADDED_BY_CUPY, f"-arch=sm_{architecture}")]
    handle = ctypes.c_void_p()
    assert nvrtc.nvrtcCreateProgram(ctypes.byref(handle), source.encode(), b"kernels.cu", 0, None, None) == 0
    failed = nvrtc.nvrtcCompileProgram(handle, len(options), (ctypes.c_char_p * len(options))(*options))

    def fetch(what):
        size = ctypes.c_size_t()
        assert getattr(nvrtc, f"nvrtcGet{what}Size")(handle, ctypes.byref(size)) == 0
        buffer = ctypes.create_string_buffer(size.value)
        assert getattr(nvrtc, f"nvrtcGet{what}")(handle, buffer) == 0
        return buffer.raw

    result = fetch("ProgramLog").decode().strip("\0"), b"" if failed else fetch("CUBIN")
    nvrtc.nvrtcDestroyProgram(ctypes.byref(handle))
    return result


@pytest.mark.parametrize("real", ["float32", "float64"])
@pytest.mark.parametrize(
    ("package", "end", "architecture"),
    [(CUDA_12, min, 50), (CUDA_12, max, 121), (CUDA_13, min, 75), (CUDA_13, max, 121)],
)
def test_compiles_for_the_oldest_and_the_newest_gpu(package, end, architecture, real):
    nvrtc, source = load_nvrtc(package), program.source(real)
    assert end(architectures(nvrtc)) == architecture
    signatures = Signatures(source)
    offset_of = "#define OFFSET_OF(type, field) __INTADDR__(&((type*)0)->field)"
    log, machine_code = compile_for(
        nvrtc, architecture, f"{source}\n{offset_of}\n{signatures.layout_assertions()}"
    )
    assert machine_code, log
    assert [line for line in log.splitlines() if "deprecated" not in line] == []  # CUDA 12.9 says so of sm_50
    for name in signatures.kernels:
        assert f".text.{name}\0".encode() in machine_code


def test_nvrtc_refuses_what_only_the_host_knows(monkeypatch):
    break_kernels(monkeypatch, "host only")
    log, machine_code = compile_for(load_nvrtc(CUDA_13), 75, program.source("float32"))
    assert not machine_code
    assert 'identifier "HUGE_VAL" is undefined' in log


def test_cupy_adds_the_options_assumed_here():
    from cupy.cuda import compiler

    for option in ADDED_BY_CUPY:
        assert f"options += ('{option}',)" in inspect.getsource(compiler)

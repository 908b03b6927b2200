"""The stand-in refuses what CuPy would refuse, and what CuPy would let a kernel misread."""

import numpy as np
import pytest

from spnrepro.backends.cuda import CudaBackend
from spnrepro.backends.cuda.arguments import as_argument
from spnrepro.backends.cuda.program import Work
from spnrepro.backends.layout import Counts, Posterior
from tests.backends.cuda.standin import Cupy

HOST = np.ones(3)
MIXTURES = {
    "device + host": lambda cupy, device: device + HOST,
    "host + device": lambda cupy, device: HOST + device,
    "host @ device": lambda cupy, device: HOST @ device,
    "device += host": lambda cupy, device: device.__iadd__(HOST),
    "device < list": lambda cupy, device: device < [1, 2, 3],
    "numpy.asarray": lambda cupy, device: np.asarray(device),
    "numpy.tanh": lambda cupy, device: np.tanh(device),
    "device into host": lambda cupy, device: HOST.copy().__setitem__(slice(None), device),
    "host into device": lambda cupy, device: device.__setitem__(slice(None), HOST),
    "host index": lambda cupy, device: device[np.arange(2)],
    "device index": lambda cupy, device: HOST[cupy.arange(2)],
    "cupy.where": lambda cupy, device: cupy.where(device > 0, device, HOST),
    "cupy.concatenate": lambda cupy, device: cupy.concatenate([device, HOST]),
    "cupy.flatnonzero": lambda cupy, device: cupy.flatnonzero(HOST),
    "a sum as a size": lambda cupy, device: range(cupy.arange(2).sum()),
}


@pytest.mark.parametrize("name", MIXTURES)
def test_host_and_device_arrays_do_not_mix(name):
    cupy = Cupy()
    with pytest.raises(TypeError):
        MIXTURES[name](cupy, cupy.asarray(HOST))


def test_kernel_arguments_are_checked():
    cupy = Cupy()
    program = CudaBackend(cupy).device.program()
    key, count = cupy.arange(4, dtype=np.int64), cupy.empty(4, np.int32)
    program.launch("count_runs", 4, 1, Counts(key, count))
    assert count.get().tolist() == [1, 1, 1, 1]
    for arguments, message in [
        ((Counts(key, count), 1), "takes 2 arguments"),
        ((Posterior(key, count),), "is Counts"),
        ((Counts(key, key),), "runs.count is not"),
        ((Counts(key[::2], count),), "runs.key is not"),
    ]:
        with pytest.raises(TypeError, match=message):
            program.launch("count_runs", 2, 1, *arguments)
    with pytest.raises(AttributeError, match="ptr"):
        program.launch("count_runs", 4, 1, Counts(np.arange(4), count))

    freed = as_argument(Counts(key.copy(), count))
    with pytest.raises(TypeError, match="not a live"):
        program._kernels["count_runs"]((1,), (32,), (as_argument(Work(0, 4, 1)), freed))

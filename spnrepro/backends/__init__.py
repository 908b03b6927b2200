"""The kernels, behind one interface: `numpy` (the readable reference), `cpu` (Numba) and `cuda` (CuPy)."""

from ..errors import unknown_name
from .interface import Backend

BACKEND_NAMES = ("auto", "cpu", "cuda", "numpy")


def get_backend(name: str = "auto", n_jobs: int | None = None) -> Backend:
    """The backend of that name. `n_jobs` limits the threads of `cpu`; None or -1 means every core."""
    if name not in BACKEND_NAMES:
        raise unknown_name("backend", name, BACKEND_NAMES)
    if name == "numpy":
        from .reference import NumpyBackend

        return NumpyBackend()
    from .cpu import CpuBackend

    return CpuBackend(n_jobs)

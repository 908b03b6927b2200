import sys

import pytest

from spnrepro import backends
from spnrepro.backends.cuda import discovery
from tests.backends.cuda.standin import Cupy


def forget_the_device():
    discovery.open_backend.cache_clear()
    backends._choose_backend.cache_clear()


@pytest.fixture
def installed_standin(monkeypatch):
    """A machine with a driver, on which `import cupy` gives the stand-in."""
    cupy = Cupy(shuffle_seed=0)
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    monkeypatch.setattr(discovery, "has_driver", lambda: True)
    forget_the_device()
    yield cupy
    forget_the_device()

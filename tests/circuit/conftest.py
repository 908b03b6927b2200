import pytest


@pytest.fixture(params=["numpy", "cpu"])
def backend(request):
    return request.param

import pytest


@pytest.fixture(params=["compiled", "plain"])
def each_way(request, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", str(int(request.param == "plain")))

import pytest

from mowse import Kernel
from mowse_bft.records import Hello


@pytest.fixture
def version_1(monkeypatch):
    """Each side takes the other for mowse 0.1."""
    decode = Hello.decode
    monkeypatch.setattr(Hello, "decode", lambda body: decode(body)._replace(version=1))


@pytest.fixture(params=[2, 1], ids=["v2", "v1"])
def either_version(request):
    if request.param == 1:
        request.getfixturevalue("version_1")


@pytest.fixture
def as_in_1987(monkeypatch):
    """Each side takes the other for an original program."""
    monkeypatch.setattr(Kernel, "native", property(lambda kernel: False))

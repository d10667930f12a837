"""Fixtures for plugin authors. pytest finds this module by itself."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from .system.timeouts import within

if TYPE_CHECKING:
    from .testing import Pair, Rig

REAL_TIME_LIMIT = 120.0


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "virtual_time: run this async test in mowse's virtual time")
    config.addinivalue_line("markers", "real_time: run this async test on an ordinary event loop")


@pytest.fixture
def mowse_pair(tmp_path: Path) -> Callable[..., Pair]:
    """Makes two joined nodes. An async test that takes it runs in virtual time."""
    from .testing import Pair

    return functools.partial(Pair, tmp_path)


@pytest.fixture
def mowse_rig(tmp_path: Path) -> Iterator[Rig]:
    """Runs real `mowse` processes, and ends them afterwards."""
    from .testing import Rig

    with Rig(tmp_path) as rig:
        yield rig


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem: pytest.Function) -> bool | None:
    real = pyfuncitem.get_closest_marker("real_time")
    ours = (
        real or pyfuncitem.get_closest_marker("virtual_time") or "mowse_pair" in pyfuncitem.funcargs
    )
    if not (ours and inspect.iscoroutinefunction(pyfuncitem.obj)):
        return None
    import asyncio

    from .testing import run_virtual

    names = inspect.signature(pyfuncitem.obj).parameters
    work = pyfuncitem.obj(**{name: pyfuncitem.funcargs[name] for name in names})
    if real:
        asyncio.run(within(work, REAL_TIME_LIMIT))
    else:
        run_virtual(work)
    return True

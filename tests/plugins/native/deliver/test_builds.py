"""The cache of builds, with a compiler that only writes its output's name."""

import asyncio
import subprocess
import sys

import pytest

from mowse_native import builds, compilers, wheel
from mowse_native.compilers import CannotBuild
from mowse_native.cpus import CPUS
from mowse_runtime.testing import wait_for

MIPS = CPUS["mips"]
WANTED = (b"host\n", b"loader\n")
COMPILER = """#!/bin/sh
for last do :; done
echo $$ >>"$0.runs"
[ -e "$0.hang" ] && exec sleep 30
echo "${last##*/}" >"$last"
"""


@pytest.fixture
def cc(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    (path := tmp_path / "cc").write_text(COMPILER)
    path.chmod(0o755)
    return path


def runs(cc):
    return cc.with_suffix(".runs").read_text().split() if cc.with_suffix(".runs").exists() else []


def obtain(compiler, told=None):
    return builds.obtain(MIPS, str(compiler), ([] if told is None else told).append)


def test_two_sessions_build_it_once_and_a_damaged_one_is_built_again(cc):
    async def both():
        return await asyncio.gather(obtain(cc, first), obtain(cc, second))

    first, second = [], []
    assert asyncio.run(both()) == [WANTED, WANTED]
    assert "compiling, 0%" in first
    assert set(second) == {"waiting for another session, which is building it"}
    once = len(runs(cc))
    (stored,) = builds.cache_folder().glob("*.zip")
    whole = stored.read_bytes()
    for at in range(len(whole)):
        stored.write_bytes(whole[:at] + bytes([whole[at] ^ 0xFF]) + whole[at + 1 :])
        assert builds.read(stored) in (None, WANTED)
    stored.write_bytes(whole[:-30])
    assert asyncio.run(obtain(cc)) == WANTED
    assert len(runs(cc)) == 2 * once


def test_a_killed_session_leaves_nothing_in_the_way(cc):
    cc.with_suffix(".hang").touch()
    code = (
        "import asyncio; from mowse_native import builds, cpus\n"
        f"asyncio.run(builds.obtain(cpus.CPUS['mips'], {str(cc)!r}, str))"
    )
    with subprocess.Popen([sys.executable, "-c", code]) as session:
        wait_for(lambda: runs(cc), 60)
        session.kill()
    try:
        cc.with_suffix(".hang").unlink()
        assert asyncio.run(obtain(cc)) == WANTED
        assert sorted(path.suffix for path in builds.cache_folder().iterdir()) == [".lock", ".zip"]
    finally:
        subprocess.run(["sh", "-c", f"kill {runs(cc)[0]}"], capture_output=True, check=False)


def test_giving_up_ends_the_compiler(cc):
    async def give_up():
        building = asyncio.ensure_future(obtain(cc))
        await asyncio.to_thread(wait_for, lambda: runs(cc), 60)
        building.cancel()
        await asyncio.wait([building])

    cc.with_suffix(".hang").touch()
    asyncio.run(give_up())
    assert subprocess.run(["sh", "-c", f"kill -0 {runs(cc)[0]}"], capture_output=True).returncode
    assert [path.name for path in builds.cache_folder().iterdir()] == ["other.lock"]


@pytest.mark.parametrize(
    ("compiler", "complaint"),
    [
        ("no-such-cc", "no-such-cc cannot be run"),
        ("false", "did not compile: it ended with status 1"),
        ("cc '", "is no command"),
        (" ", "is no command"),
    ],
)
def test_a_bad_compiler_is_named(cc, compiler, complaint):
    with pytest.raises(CannotBuild, match=complaint):
        asyncio.run(obtain(compiler))


def test_a_cache_that_cannot_be_written_is_named(cc, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(cc))
    with pytest.raises(CannotBuild, match="set XDG_CACHE_HOME"):
        asyncio.run(obtain(cc))


def test_the_wheel_is_used_only_while_it_matches_the_sources(cc, tmp_path, monkeypatch):
    with monkeypatch.context() as making:
        making.setattr(compilers, "zig", lambda _: compilers.own(str(cc))._replace(notice=b"MIT"))
        asyncio.run(wheel.lay_out(tmp_path / "wheel", [MIPS]))
    monkeypatch.syspath_prepend(tmp_path / "wheel")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "empty"))
    monkeypatch.setattr(compilers, "find_ziglang", lambda: None)
    assert asyncio.run(obtain("")).host == b"host\nMIT"
    monkeypatch.setattr(builds, "_source_digest", lambda: b"edited")
    with pytest.raises(CannotBuild, match=r"mowse\[native\]"):
        asyncio.run(obtain(""))

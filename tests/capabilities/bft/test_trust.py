"""What a host can do to a workstation by asking."""

import os

import pytest

from mowse import MowseError, NotPermitted
from tests.capabilities.bft.kit import ALL, PROFILES, answering, cp, joined, noise, put

pytestmark = pytest.mark.usefixtures("either_version")


@PROFILES
async def test_the_host_starts_nothing_unasked(mowse_pair, profile):
    async with joined(mowse_pair, profile=profile) as pair:
        put(pair.host.root / "a")
        put(pair.workstation.root / "b")
        for paths, right in ((("a", ":"), "write"), ((":b", "."), "read"), ((":*", "."), "read")):
            with pytest.raises(NotPermitted, match=f"--allow {right}"):
                await cp(pair.host, *paths)
        assert os.listdir(pair.workstation.root) == ["b"] and os.listdir(pair.host.root) == ["a"]


@pytest.mark.parametrize("size", [10, 50_000])
async def test_overwriting_needs_its_own_consent(mowse_pair, size):
    async with joined(mowse_pair) as pair:
        asked = answering(pair, "always", "no", "yes")
        put(pair.host.root / "a", noise(size))
        old = put(pair.workstation.root / "a", b"old")
        with pytest.raises(MowseError, match=r"did not allow.*overwrite a"):
            await cp(pair.host, "a", ":")
        assert old.read_bytes() == b"old"
        await cp(pair.host, "a", ":new")
        await cp(pair.host, "a", ":")
        assert old.read_bytes() == noise(size)
    assert asked[0] == "The host asks to write a to the root folder."
    assert asked[1:] == ["The host asks to overwrite a."] * 2


@PROFILES
async def test_the_hosts_paths_stay_inside_the_root(mowse_pair, tmp_path, profile):
    async with joined(mowse_pair, profile=profile, workstation=ALL) as pair:
        root, secret = pair.workstation.root, put(tmp_path / "outside/secret", b"secret")
        (root / "out").symlink_to("../outside")
        (root / "direct").symlink_to(secret)
        (root / "in").symlink_to(put(root / "sub/fine", b"fine").parent)
        (root / "loop").symlink_to("loop")
        put(pair.host.root / "a")
        for path in (
            secret,
            "../outside/secret",
            "out/secret",
            "direct",
            "sub/../../outside/secret",
        ):
            for paths in (("a", f":{path}"), (f":{path}", "got")):
                with pytest.raises(MowseError, match="outside the root"):
                    await cp(pair.host, *paths)
        for path, text in (("out/*", "outside the root"), ("loop", "symbolic links")):
            with pytest.raises(MowseError, match=text):
                await cp(pair.host, f":{path}", ".")
        with pytest.raises(MowseError, match="outside the root"):
            await cp(pair.workstation, "direct", ":", confined=True)
        await cp(pair.host, f":{root}/in/../sub/fine", ".")
        await cp(pair.host, ":out", ".", recursive=True)
        assert os.readlink(pair.host.root / "out") == "../outside"
        assert sorted(os.listdir(pair.host.root)) == ["a", "fine", "out"]
    assert os.listdir(secret.parent) == ["secret"] and secret.read_bytes() == b"secret"


async def test_a_narrowed_host_is_confined_too(mowse_pair):
    async with joined(mowse_pair, host={"allow": ("read",)}) as pair:
        put(pair.workstation.root / "a")
        with pytest.raises(NotPermitted):
            await cp(pair.workstation, "a", ":")
        with pytest.raises(MowseError, match="outside the root"):
            await cp(pair.workstation, ":../workstation/a", "b")

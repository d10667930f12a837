"""A rebuilt program goes as a patch against the version that was sent before."""

import random
import struct

import pytest

from mowse_bft import patches
from mowse_runtime.files import Reuse
from mowse_runtime.testing import LineSpec
from tests.capabilities.bft.kit import cp, joined, noise, on_wire, put

SIZE = 120_000


def program(shift):
    """Code with an address in every 60 bytes. A shift inserts code, and moves each address."""
    chance = random.Random(1)
    parts = [
        chance.randbytes(56) + struct.pack("<I", chance.randrange(SIZE) + shift)
        for _ in range(SIZE // 60)
    ]
    parts.insert(100, noise(shift))
    return b"".join(parts)


async def cost(pair, data, **flags):
    put(pair.workstation.root / "app", data)
    before = on_wire(pair)
    await cp(pair.workstation, "app", ":", **flags)
    assert (pair.host.root / "app").read_bytes() == data
    return (on_wire(pair) - before) / len(data)


def kept(pair):
    return sorted((pair.workstation.state_dir / "sent").glob("*"))


async def test_each_rebuild_costs_a_few_percent(mowse_pair):
    async with joined(mowse_pair) as pair:
        assert await cost(pair, program(0)) > 0.9
        assert await cost(pair, program(16)) < 0.03
        assert await cost(pair, program(48)) < 0.03
        put(pair.host.root / "app", program(0))  # as after a reboot
        assert await cost(pair, program(64)) < 0.03
        assert {path.stat().st_mode & 0o777 for path in kept(pair)} == {0o600}
        assert kept(pair)[0].parent.stat().st_mode & 0o777 == 0o700


@pytest.mark.parametrize("trouble", ["far file", "kept file", "no differ", "in place"])
async def test_without_a_usable_version_the_changed_blocks_go(mowse_pair, monkeypatch, trouble):
    old = noise(SIZE)
    async with joined(mowse_pair) as pair:
        await cost(pair, old)
        if trouble == "no differ":
            monkeypatch.setattr(patches, "DIFFER", "raise MemoryError")
        elif trouble != "in place":
            put(pair.host.root / "app" if trouble == "far file" else kept(pair)[0], b"!" + old[1:])
        assert await cost(pair, old[:-9] + b"new", in_place=trouble == "in place") < 0.2


async def test_the_cache_keeps_the_newest_that_fit(mowse_pair):
    async with joined(mowse_pair, baud=0, config="[plugin.bft]\npatch_cache = 1") as pair:
        for seed in range(3):
            put(pair.workstation.root / str(seed), noise(400_000, seed))
            await cp(pair.workstation, str(seed), ":")
        assert {path.read_bytes() for path in kept(pair)} == {noise(400_000, n) for n in (1, 2)}


async def test_turning_the_cache_off_empties_it(mowse_pair):
    async with joined(mowse_pair) as pair:
        await cost(pair, program(0))
    async with joined(mowse_pair, config="[plugin.bft]\npatch_cache = 0") as pair:
        assert await cost(pair, program(16)) > 0.9
        assert kept(pair) == []


@pytest.mark.parametrize("seed", range(4))
def test_the_pieces_make_the_new_version(seed):
    chance = random.Random(seed)
    blocks = [chance.choice((bytes, chance.randbytes))(chance.randrange(9000)) for _ in range(12)]
    old, new = b"".join(blocks[:8]), bytearray(b"".join(chance.choices(blocks, k=10)))
    for _ in range(50):
        new[chance.randrange(len(new))] ^= 0x81
    made = b""
    for piece in patches.difference(old, bytes(new)):
        if isinstance(piece, Reuse):
            reused = old[piece.offset : piece.offset + piece.size]
            plus = piece.plus or bytes(piece.size)
            piece = bytes((one + other) % 256 for one, other in zip(reused, plus, strict=True))
        made += piece
    assert made == new


def test_a_released_host_gets_the_changed_blocks(mowse_rig, released):
    line, old = mowse_rig.line(LineSpec(baud=0)), noise(SIZE)
    mowse_rig.connect(line.a)
    mowse_rig.spawn([released, "attach", line.b], "host")
    mowse_rig.status()
    for data in (old, b"new" + old):
        before = line.sent["ab"]
        put(mowse_rig.root() / "app", data)
        mowse_rig.mowse("cp", "app", ":")
        assert (mowse_rig.root("host") / "app").read_bytes() == data
    assert line.sent["ab"] - before < SIZE / 3  # version 1 sends 32 kB before it hears back

"""The C core's small libraries, against zlib, hashlib and reedsolo."""

import ctypes as c
import hashlib
import random
import zlib

import pytest
import reedsolo

from benchmarks.rows import library_text
from mowse import encode_varint
from tests.plugins.native.core.library import call, sized

LONGEST, FLUSH = 32768, b"\0\0\xff\xff"
EFFORT = 128


def space(size=1 << 18):
    """Zero bytes, more than any of these structures takes."""
    return c.create_string_buffer(size)


def payloads(seed):
    rng, text = random.Random(seed), library_text(100_000)
    skewed = bytes(byte for byte in range(21) for _ in range(round(1.6**byte)))  # a deep tree
    for _ in range(25):
        size = rng.choice([1, 2, 3, 20, 258, 259, 3000, LONGEST])
        start = rng.randrange(len(text) - size)
        yield rng.choice(
            [
                text[start : start + size],
                rng.randbytes(size),
                (rng.randbytes(rng.randint(1, 5)) * size)[:size],
                bytes(rng.choices(skewed, k=size)),
            ]
        )


def inflated(history, packed, room=LONGEST):
    size = call("inflate_record", history, *sized(packed), out := space(room), room)
    return out.raw[:size]


def deflated(deflater, history, data, room=2 * LONGEST):
    size = call("deflate_record", deflater, history, *sized(data), out := space(room), room, EFFORT)
    return out.raw[:size]


def by_zlib(deflate, data):
    return (deflate.compress(data) + deflate.flush(zlib.Z_SYNC_FLUSH))[: -len(FLUSH)]


@pytest.mark.parametrize("size", [0, 1, 7, 8, 9, 55, 56, 63, 64, 65, 119, 120, 1000])
def test_checks_agree_with_pythons_however_the_data_is_cut(size):
    data, hashing, digest, crc = random.Random(size).randbytes(size), space(200), space(32), 0
    call("sha256_begin", hashing)
    for start, end in ((0, size // 3), (size // 3, size)):
        call("sha256_add", hashing, *sized(data[start:end]))
        call("sha256_digest", hashing, digest)
        crc = call("crc32_add", crc, *sized(data[start:end]))
        assert (digest.raw, crc) == (hashlib.sha256(data[:end]).digest(), zlib.crc32(data[:end]))


@pytest.mark.parametrize("number", [0, 127, 128, 2**32, 2**63 - 1])
def test_a_varint_is_the_kernels(number):
    wire, out, value = encode_varint(number), space(9), c.c_uint64()
    assert call("varint_put", out, number) == len(wire)
    assert out.raw.startswith(wire)
    assert call("varint_get", *sized(wire + b"x"), c.byref(value)) == len(wire)
    assert value.value == number
    assert not call("varint_get", *sized(wire[:-1]), c.byref(value))
    assert not call("varint_get", *sized(b"\x80" * 9 + wire), c.byref(value))


@pytest.mark.parametrize("level", [0, 1, 9])
def test_it_inflates_what_zlib_deflates(level):
    deflate, history = zlib.compressobj(level, wbits=-15), space()
    for data in payloads(level):
        assert inflated(history, by_zlib(deflate, data)) == data


def test_it_refuses_a_record_that_is_cut_short_too_long_or_from_nowhere():
    deflate, data = zlib.compressobj(wbits=-15), library_text(500)
    first, second = by_zlib(deflate, data), by_zlib(deflate, data)
    assert not inflated(space(), first[: len(first) // 2])
    assert not inflated(space(), first, len(data) - 1)
    assert not inflated(space(), second)


@pytest.mark.parametrize("seed", range(3))
def test_zlib_inflates_streams_that_share_a_deflater_and_sometimes_do_not_fit(seed):
    rng, deflater = random.Random(seed), space(1 << 19)
    streams = [(space(), zlib.decompressobj(-15)) for _ in range(2)]
    for data in payloads(seed):
        history, inflate = rng.choice(streams)
        if rng.random() < 0.2:
            assert not deflated(deflater, history, data, room=1)
        else:
            assert inflate.decompress(deflated(deflater, history, data) + FLUSH) == data


def test_text_shrinks_as_far_as_with_zlib():
    text, deflater, history = library_text(120_000), space(1 << 19), space()
    deflate, parts = zlib.compressobj(9, wbits=-15), range(0, len(text), 12_000)
    ours = sum(len(deflated(deflater, history, text[at : at + 12_000])) for at in parts)
    assert ours < 1.01 * sum(len(by_zlib(deflate, text[at : at + 12_000])) for at in parts)


@pytest.mark.parametrize("parity", [2, 4, 8, 16, 32, 64])
def test_reed_solomon_is_reedsolos_and_mends_up_to_half_its_parity(parity):
    rng = random.Random(parity)
    for size in (1, 40, 255 - parity):
        data = rng.randbytes(size)
        call("rs_protect", block := c.create_string_buffer(data, size + parity), size, parity)
        sound = block.raw
        assert sound == reedsolo.RSCodec(parity).encode(data)
        for errors in range(parity // 2 + 2):
            damaged = bytearray(sound)
            for at in rng.sample(range(len(sound)), errors):
                damaged[at] ^= rng.randint(1, 255)
            block.raw = damaged
            fixed = call("rs_repair", block, len(sound), parity)
            assert (fixed == errors and block.raw == sound) == (errors <= parity // 2)

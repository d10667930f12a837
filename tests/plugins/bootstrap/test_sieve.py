"""Telling the board's output from ours."""

import base64
import random

import pytest

from mowse_bootstrap.sieve import Sieve
from mowse_runtime.testing import LineSpec
from mowse_runtime.testing.noise import Noise
from tests.plugins.bootstrap.boards import KERNEL_LINES


def traffic(rng):
    bodies = (base64.b64encode(rng.randbytes(rng.choice((0, 30, 170)))) for _ in range(40))
    return [b"@%d,0,%s@%08x@" % (n, body, rng.getrandbits(32)) for n, body in enumerate(bodies)]


def sifted(own, heard):
    sieve = Sieve()
    sieve.feed(heard)
    for line in own:
        sieve.expect(line)
    return sieve.take_lines() + sieve.take_unfinished(final=True)


@pytest.mark.parametrize("seed", range(40))
def test_lines_that_fall_anywhere_in_ours_come_out_whole_and_alone(seed):
    rng = random.Random(seed)
    own = traffic(rng)
    places = [(n, at) for n, line in enumerate(own) for at in range(len(line) + 1)]
    chosen = dict(zip(sorted(rng.sample(places, len(KERNEL_LINES))), KERNEL_LINES, strict=True))
    heard = b"".join(
        (chosen[n, at].encode() + b"\r\n" if (n, at) in chosen else b"")
        + (line[at : at + 1] or b"\r\n")
        for n, line in enumerate(own)
        for at in range(len(line) + 1)
    )
    assert sifted(own, heard).decode().splitlines() == KERNEL_LINES


@pytest.mark.parametrize("line", KERNEL_LINES)
def test_a_crash_in_the_middle_of_a_line_of_ours_loses_no_letter(line):
    own = b"@7,0,AAAAAAAAAAAAAAAA" + line[:1].encode() + b"BBBB@12345678@"
    shown = sifted([own], own[:21] + line.encode() + b"\r\nlogin: ")
    assert shown.endswith(line.encode() + b"\r\nlogin: ")
    assert b"@7" not in shown


def test_two_lines_that_begin_alike_are_not_confused():
    own = [b"@88,0,the first@", b"@89,0,the second@"]
    heard = b"@8one\r\n8two\r\n,0,the first@\r\n@8three\r\n9,0,the second@\r\n"
    assert sifted(own, heard) == b"one\r\ntwo\r\nthree\r\n"


def test_text_that_only_resembles_ours_is_shown():
    own = [b"@3,0,0000000000000000000000000000@1234@", b"#:4,_H,0,/data/firmware.bin,abcd"]
    heard = b"RAX: 0000000000000000\r\n\r\n****\r\nno /data/firmware.bin\r\n@home\r\n# done\r\n"
    assert sifted(own, heard) == heard


def test_damage_to_our_lines_stays_off_the_screen():
    own = [line for seed in range(10) for line in traffic(random.Random(seed))]
    noise = Noise(LineSpec(ber=1e-4, drop=1e-4, insert=1e-4, seed=1), "back")
    clean = b"".join(line + b"\r\n" for line in own)
    heard = noise.damage(clean)
    assert len(set(heard.split(b"\r\n")) - set(own)) > 25
    assert len(sifted(own, heard).strip()) < 20

"""Whatever a console prints during a transfer: blocks, frames, descriptions and text."""

import contextlib

from mowse_modem import blocks, zframes
from mowse_modem.files import Description
from mowse_modem.sieve import Sieve, is_text
from mowse_modem.transfers import pending_request
from mowse_uboot.watcher import Watcher

SEEDS = [
    blocks.encode(1, b"data", crc=True),
    blocks.encode(0, Description("name", 5, 6, 0o644).encode(), crc=False),
    zframes.hex_header(zframes.Type.ZRINIT, 0x23 << 24),
    zframes.Encoder().header(zframes.Type.ZDATA, 0x181113),
    zframes.Encoder(wide=False, controls=True).subpacket(bytes(range(40)), zframes.ZCRCW),
    b"name\x0012 14000000000 100644 0 1 12\0",
    b"Hit any key to stop autoboot:  0 \r\nzynq> ",
]


def run(data):
    assert data.endswith(pending_request(data))
    assert 0 <= (Description.decode(data).mode or 0) <= 0o777
    if found := zframes.find_header(data):
        header = found[0]
        assert zframes.find_header(zframes.hex_header(*header[:2]))[0][:2] == header[:2]
    for flag in (False, True):
        if block := blocks.decode(data, flag):
            assert blocks.encode(*block, flag) == data
        with contextlib.suppress(zframes.Damaged):
            zframes.read_subpacket(data, flag)
        frame = zframes.Encoder(flag, not flag).subpacket(data, zframes.ZCRCG)
        assert zframes.read_subpacket(frame + data, flag) == ((data, zframes.ZCRCG), len(frame))
    sieve, watcher = Sieve(), Watcher("")
    sieve.add(data, may_be_data=True)
    assert is_text(sieve.take_all())
    watcher.feed(data)
    assert "\n" not in watcher.prompt

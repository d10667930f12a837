"""Whatever a console prints: prompts, replies, descriptions of files, blocks and receipts."""

from mowse_bootstrap import frames, prompts, receiver
from mowse_bootstrap.farinfo import parse_listing, parse_look
from mowse_bootstrap.sender import Sender, encode
from mowse_bootstrap.sieve import Sieve
from mowse_bootstrap.watcher import Watcher

SEEDS = [
    b"@1,0,yes@7.1,0,yes@\r\n",
    frames.Reply(1, 0, b"a longer answer").line("cksum"),
    b"\x1b[?1049h\x1b]0;title\x07board login: ",
    b"|./a|fw||||644 12 17 1 2 1970-01-01 00:00:17 +0000 //./a//\n|".replace(b"|", b"\0"),
    encode(5, b"data", wide=True).strip(),
    receiver.receipt(0, 100),
]


def run(data):
    assert (prompts.objection(data) or "").isprintable()
    assert len(prompts.echoed(data)) <= len(data)
    for tool in (frames.TWICE, "cksum"):
        if found := frames.find_reply(tool, data):
            assert found[0].text in data
    if not isinstance(info := parse_look(data.split(b"\0")[:4]), OSError):
        assert 0 <= (info.mode or 0) <= 0o777
    if not isinstance(entries := parse_listing(data), OSError):
        assert not any("/" in name or name in ("", ".", "..") for name in entries)
    sieve, watcher = Sieve(), Watcher("", 0)
    sieve.expect(SEEDS[1])
    sieve.feed(data)
    assert len(sieve.take_lines() + sieve.take_unfinished(final=True)) <= len(data)
    watcher.feed(data, 1, 0)
    assert not (found := watcher.obstacle(2, 0, may_wake=True)) or found.reason.isprintable()
    if block := receiver.decode(data):
        assert receiver.decode(encode(*block, wide=False).strip()) == block
    sender = Sender(bytes(100), wide=True)
    sender.transmit()
    assert sender.receive(data) == (receiver.receipt(0, 100).strip() in data)

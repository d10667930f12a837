"""Whatever a board prints, at a workstation with no session and at one with either profile."""

from mowse import ConsoleText
from mowse.link.terms import OURS
from tests.fuzz.links import deliver, meeting, saved

SEEDS = [
    b"\0plain ^ text\x01\r\n|^~",
    b"\1\x80\x81^][    1.000000] a log line\r\n^]|\r\nU-Boot 2024.01\r\n",
    b"\2\x01&damaged\n|\r\nboard$ ",
]
LONGEST, STEPS = 100, 3
WORKSTATIONS = [
    saved(meeting(turns, **options)[1])
    for turns, options in ((0, {}), (6, {}), (6, {"profile": "classic", "terms": OURS}))
]


def run(data):
    link, now = WORKSTATIONS[sum(data[:1]) % len(WORKSTATIONS)](), 0.01
    plain, steps = not link.up, data[1:].split(b"|")[:STEPS]
    for step in [*steps, b"", b""]:
        deliver(link, step, now := now + (0.1 if step else 5))
    shown = b"".join(it.data for it in link.events if isinstance(it, ConsoleText))
    if plain and not link.meters["packets_received"]:
        assert shown == b"".join(steps)

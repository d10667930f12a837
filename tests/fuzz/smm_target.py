"""What SMM reads besides VTP: scripts, parameters, messages and test records."""

import contextlib
from pathlib import Path

from mowse import Refused, UsageError
from mowse_smm.messages import Answer, Attention, TerminalRequest
from mowse_smm.records import listing
from mowse_smm.script import parse
from mowse_smm.settings import Settings, read_parameters

FIXTURES = Path(__file__).parents[1] / "fixtures" / "smm"
SEEDS = [
    (FIXTURES / "conversation.txt").read_bytes(),
    bytes.fromhex((FIXTURES / "records-v1.txt").read_text()),
    b"terms.8 letters.2 netname.npm3, cyclic.no",
    TerminalRequest(1, 5 << 12, 0, b"text").encode(),
]


def run(data):
    text = data.decode("utf-8", "replace")
    with contextlib.suppress(UsageError):
        commands = [command[:4] for command in parse(text, 2)]
        echoed = "\n".join(map(str, parse(text, 2)))
        assert [command[:4] for command in parse(echoed, 2)] == commands
    with contextlib.suppress(UsageError):
        Settings(**read_parameters(text.split(), len))
    with contextlib.suppress(UsageError):
        list(listing(data, "records"))
    for kind in (TerminalRequest, Answer, Attention):
        with contextlib.suppress(Refused):
            assert data.startswith(kind.decode(data).encode())

"""Fuzz one parser with atheris: python -m tests.fuzz.campaign NAME [SECONDS [INPUTS]]."""

import importlib
import sys
import tempfile
from pathlib import Path

import atheris

ROOT = Path(__file__).parents[2]
LONGEST = 1024  # bytes in an input, unless the target has its own
# Tracing makes code several times slower, so only the link's parsers guide their own targets.
LINK_GUIDES = {
    "classic_link": "classic handshake host workstation",
    "extended_link": "extended.acks extended.lanes extended.ledger extended.receiver",
    "link_signals": "signals terms handshake packets extended.framing extended.fec",
    "link_text": "console onlooker reboot sifter textruns wary",
}


def untraced(name):
    """The link's modules that do not guide this target. atheris takes only whole names."""
    link = ROOT / "kernel/mowse/link"
    modules = {".".join(it.relative_to(link).with_suffix("").parts) for it in link.rglob("*.py")}
    return [f"mowse.link.{it}" for it in modules - set(LINK_GUIDES.get(name, "").split())]


def main(name, seconds="60", inputs="-1"):
    packages = [path.parent.name for path in ROOT.glob("*/mowse*/py.typed")]
    with atheris.instrument_imports(include=packages, exclude=untraced(name)):
        target = importlib.import_module(f"tests.fuzz.{name}_target")
        for seed in target.SEEDS:  # also instruments what is imported on first use
            target.run(seed)
    corpus = Path(tempfile.mkdtemp(prefix=f"fuzz-{name}-"))
    for number, seed in enumerate(target.SEEDS):
        (corpus / f"seed{number}").write_bytes(seed)
    flags = [f"-max_total_time={seconds}", f"-runs={inputs}", f"-artifact_prefix={corpus}/"]
    flags += ["-timeout=60", f"-max_len={getattr(target, 'LONGEST', LONGEST)}"]
    flags += ["-len_control=0"]  # or slow targets never see a long input
    atheris.Setup([sys.argv[0], str(corpus), *flags], target.run)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])

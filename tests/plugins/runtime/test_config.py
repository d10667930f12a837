import codecs

import attrs
import pytest

from mowse import Line, UsageError
from mowse_runtime import Config, Plugins
from mowse_runtime.config.ini import read_ini
from tests.support import ROOT

SAMPLES = ROOT / "tests/fixtures/runtime"
SAVED_AS = pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").rstrip().encode(),
        lambda text: (
            text.replace("baud", "Baud").replace("[line.b", "[LINE.B").replace("/B", "/b").encode()
        ),
    ],
)


@SAVED_AS
def test_the_first_config_format_however_it_was_saved(tmp_path, save):
    (path := tmp_path / "config.toml").write_bytes(save((SAMPLES / "config-1.toml").read_text()))
    config = Config.load(path)
    Plugins(config).check_config()
    assert config.line("board") == Line(
        url="/dev/ttyUSB0", baud=57600, dtr=False, parity="even", escape=(17, 19), allow=("read",)
    )
    assert config.line("/dev/ttyS1") == Line(url="/dev/ttyS1", baud=9600, dtr=False)
    assert config.line("board", {"baud": 300}).baud == 300
    assert (config.disable, config.plugin_table("shell")) == (["dn355"], {"command": "bash -l"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n\nbaud 9600", ":3: this is not TOML"),
        ("\nversion =\u00a01", ":2: this is not TOML (column 10 holds a no-break space)"),
        ("[line.a]\nurl = \u201cx\u201d", "column 7 holds a left double quotation mark"),
        ("[lines.a]", ":1: 'lines' means nothing here: did you mean line?"),
        ("version = 2", ":1: this mowse reads config version 1"),
        ('[line.a]\nurl="x"\n[line.b]\nurl="y"\nbuad=1', ":5: there is no setting 'buad': did you"),
        ('[line.a]\nurl="x"\nbaud="fast"', ":3: baud must be a whole number"),
        ('[line.a]\nurl="x"\nbaud=0', ":3: baud is 0"),
        ('[line.a]\nurl="x"\nbaud=true', ":3: baud must be a whole number"),
        ('[defaults]\nallow=["all"]', ":2: allow must be one of read, write"),
        ("[defaults]\nbaud=1\nBAUD=2", "baud is set twice"),
        ("\n[line.a]\nbaud=1", ":2: line a needs url"),
        ('[line]\nurl="x"', ":2: url must stand in a table: [line.NAME]"),
        ('[plugins]\ndisable="pty"', ":2: disable must be a list"),
        ('[plugins]\ndisable=["ptty"]', ":2: no plugin 'ptty' is installed: did you mean pty?"),
        ("[plugin.shell]\ncommand=3", ":2: command must be text"),
        ("[plugin.pty]\nx=3", ":1: it takes no settings"),
    ],
)
def test_a_mistake_is_named_with_its_line(text, message):
    with pytest.raises(UsageError, match=r"^my\.toml") as raised:
        Plugins(Config(text, "my.toml")).check_config()
    assert message in str(raised.value)


def test_a_legacy_encoding_or_a_huge_file_is_refused(tmp_path):
    (path := tmp_path / "c").write_bytes(b"\n# caf\xe9")
    with pytest.raises(UsageError, match=":2: this is not UTF-8"):
        Config.load(path)
    with pytest.raises(UsageError, match="over 1 MiB"):
        Config.load("/dev/zero")


@SAVED_AS
def test_mowse_ini(tmp_path, save):
    (path := tmp_path / "MOWSE.INI").write_bytes(save((SAMPLES / "MOWSE.INI").read_text()))
    assert Config().line("", read_ini(path)) == attrs.evolve(
        Line(url="/dev/ttyS1", baud=2400, network=True), escape=(17, 19), load=("bft_load",)
    )


def test_an_empty_ini_has_the_dos_defaults(tmp_path):
    (path := tmp_path / "MOWSE.INI").write_text("")
    assert read_ini(path) == {"url": "/dev/ttyS0", "baud": 9600, "data_bits": 7, "parity": "even"}


@pytest.mark.parametrize("option", ["/F x", "/Z", "/B fast", "/E 9", "/E 400", "/P", "/C 3", "/"])
def test_a_bad_ini_option_is_named_with_its_line(tmp_path, option):
    (path := tmp_path / "MOWSE.INI").write_text(f"/N\n{option}")
    with pytest.raises(UsageError, match=f"MOWSE.INI:2: {option[:2]} "):
        read_ini(path)

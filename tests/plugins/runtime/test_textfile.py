"""A guess at a file's encoding is always said."""

import pytest

from mowse import UsageError
from mowse_runtime import read_text
from mowse_runtime.config.ini import read_ini


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        ("café\rolé".encode("utf-8-sig"), None),
        ("café\rolé".encode("utf-16"), None),
        ("café\rolé".encode("utf-16-le"), "f:1: this has no byte-order mark"),
        ("café\rolé".encode("latin-1"), "f:1: this is not UTF-8, and is guessed to be Latin-1"),
        ("café\r".encode() + b"ol\xe9", "f:2: the file mixes UTF-8"),
        ("café\r".encode("utf-8-sig") + b"ol\xe9", "f:2: the file mixes UTF-8"),
    ],
)
def test_the_text_is_right_and_a_guess_is_said(data, warning):
    warnings = []
    assert read_text("f", data, "latin-1", warnings.append) == "café\nolé"
    assert [it[: len(warning or "")] for it in warnings] == ([warning] if warning else [])


@pytest.mark.parametrize("added", ["echo x\n", "echo xy\n", "café x\n"])
@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf_8_added_to_utf_16_is_refused(encoding, added):
    with pytest.raises(UsageError, match="f:2: the file starts as UTF-16"):
        read_text("f", "\ufeffone\n".encode(encoding) + added.encode(), "latin-1")


def test_with_nobody_to_tell_the_guess_is_printed(tmp_path, capsys):
    (tmp_path / "ini").write_bytes("/B 1200\n┌─┐".encode("cp437"))
    assert read_ini(tmp_path / "ini")["baud"] == 1200
    assert "guessed to be DOS code page 437" in capsys.readouterr().err

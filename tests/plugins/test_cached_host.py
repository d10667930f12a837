"""When a Python host that was left on a board may be run again."""

import hashlib
import os
import zlib

import pytest

from mowse_bootstrap import bundle, receiver

ARCHIVE = bundle.archived({"__main__.py": b"print(1987)\n"})
DIGEST = hashlib.sha256(ARCHIVE).hexdigest()


@pytest.mark.parametrize("change", ["none", "contents", "group", "others", "owner", "link"])
def test_only_if_it_is_private_and_unchanged(tmp_path, monkeypatch, capsys, change):
    place = tmp_path / "cache"
    place.mkdir(0o700)
    host = place / f"host-{DIGEST[:16]}"
    receiver.unpack(zlib.compress(ARCHIVE), DIGEST, str(host))
    if change == "contents":
        (host / "lib/__main__.py").write_text("print(1988)\n")
    elif change == "owner":
        monkeypatch.setattr(os, "getuid", lambda: place.stat().st_uid + 1)
    elif change == "link":
        place.symlink_to(place.rename(tmp_path / "elsewhere"))
    else:
        place.chmod({"none": 0o700, "group": 0o720, "others": 0o702}[change])
    monkeypatch.setattr(receiver, "places", lambda: [str(place)])
    try:
        receiver.find(DIGEST, "1")
    except SystemExit as refusal:
        answer = str(refusal)
    else:
        answer = capsys.readouterr().out
    assert {"none": "have", "contents": "need"}.get(change, "is open to others") in answer

"""The licence files of what is sent, from the distributions that installed it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from importlib import metadata
from pathlib import Path

import mowse

DISTRIBUTIONS = {"attr": "attrs", "serial": "pyserial"}
"""Those of our own that are not named as their package is. It saves searching them all."""
NOTICE_FILE = re.compile(r"licen[cs]e|copying|copyright|notice|authors", re.IGNORECASE)


WITHOUT_A_FILE = {"pyserial": Path(__file__).with_name("LICENSE.pyserial.txt")}
"""Licences that ask to go with the code, and that their own wheel leaves out."""


def notices(plugins: Mapping[str, str], libraries: Iterable[str]) -> dict[str, bytes]:
    """A dist-info folder for each distribution, with its name, version and licence files."""
    files: dict[str, bytes] = {}
    for distribution in _distributions(plugins, libraries):
        about = distribution.metadata
        name = re.sub(r"[-_.]+", "_", about["Name"]).lower()
        # An editable install keeps its first version, and a second folder would hide our plugins.
        version = mowse.__version__ if name == "mowse" else about["Version"]
        folder = f"{name}-{version}.dist-info"
        if name in WITHOUT_A_FILE:
            files[f"{folder}/LICENSE.txt"] = WITHOUT_A_FILE[name].read_bytes()
        fields = ("Metadata-Version", "Name", "Version", "License", "License-Expression")
        lines = [f"{field}: {value}\n" for field in fields for value in about.get_all(field) or ()]
        files[f"{folder}/METADATA"] = "".join(lines).encode()
        declared = about.get_all("License-File") or ()
        for path in distribution.files or ():
            inner = "/".join(path.parts[1:])
            is_notice = NOTICE_FILE.search(inner) or inner in declared
            if path.parts[0].endswith((".dist-info", ".egg-info")) and is_notice:
                files[f"{folder}/{inner}"] = path.read_binary()
    return files


def _distributions(
    plugins: Mapping[str, str], libraries: Iterable[str]
) -> Iterator[metadata.Distribution]:
    names = {
        point.dist.name
        for point in metadata.entry_points(group="mowse")
        if point.dist and point.name.lower() in plugins
    }
    for library in libraries:
        try:
            yield metadata.distribution(DISTRIBUTIONS.get(library, library))
        except metadata.PackageNotFoundError:
            if library != "tomli":  # which may be the standard library's copy
                names.update(metadata.packages_distributions().get(library, ()))
    yield from map(metadata.distribution, sorted(names))

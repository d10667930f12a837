"""The TOML config: named lines, which plugins load, and their settings."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mowse import UsageError

from .textfile import read_text

if TYPE_CHECKING:
    from mowse import Line

VERSION = 1
SECTIONS = ("version", "defaults", "line", "plugins", "plugin")
CHOICES = ("enable", "disable", "transports")


def default_path() -> Path:
    if sys.platform == "linux" or "XDG_CONFIG_HOME" in os.environ:  # spares an import
        base = os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config")
        return Path(base, "mowse", "config.toml")
    import platformdirs

    return platformdirs.user_config_path("mowse", appauthor=False) / "config.toml"


class Config:
    """`Config()` is empty; `Config.load()` reads the user's. Names ignore letter case."""

    def __init__(self, text: str = "", path: Path | str = "config") -> None:
        self.path, self._text = path, text
        top = self._folded(self._parse() if text else {}, SECTIONS)
        if top.get("version", VERSION) != VERSION:
            raise UsageError(
                f"{self.where()('version')}this mowse reads config version {VERSION}, not "
                f"{top['version']!r}: write version = {VERSION}, or upgrade mowse"
            )
        self._defaults = self._table(top, "defaults")
        self._lines = self._named(top, "line")
        self._settings = self._named(top, "plugin")
        choices = self._folded(self._table(top, "plugins"), CHOICES, "plugins")
        self.enable = self._names(choices, "enable")
        self.disable = self._names(choices, "disable") or []
        self.transports = self._names(choices, "transports")

    @classmethod
    def load(cls, path: Path | str | None = None) -> Config:
        """Read `path`, else `$MOWSE_CONFIG`, else the usual place if there is a file."""
        chosen = path or os.environ.get("MOWSE_CONFIG")
        file = chosen or default_path()
        return cls(read_text(file) if chosen or os.path.exists(file) else "", file)

    @property
    def line_names(self) -> list[str]:
        return sorted(self._lines)

    @property
    def configured_plugins(self) -> list[str]:
        return sorted(self._settings)

    def plugin_table(self, name: str) -> dict[str, Any]:
        return dict(self._settings.get(name.lower(), {}))

    def line(self, name: str, overrides: Mapping[str, Any] | None = None) -> Line:
        """Resolve a LINE: `overrides` beat its `[line.NAME]` table, which beats `[defaults]`."""
        import attrs

        from mowse import Line

        from .settings import build, checked

        build(Line, self._defaults, self.where("defaults"))
        values = checked(Line, self._defaults, self.where("defaults"))
        values["url"] = name
        for known, table in self._lines.items():  # a slip in any of them is reported now
            where = self.where("line", known)
            if not build(Line, table, where).url:
                raise UsageError(f'{where("")}line {known} needs url = "/dev/ttyUSB0" or the like')
            if known == name.lower():
                values |= checked(Line, table, where)
        return attrs.evolve(Line(**values), **checked(Line, overrides or {}, lambda _: ""))

    def where(self, *table: str) -> Callable[[str], str]:
        """Make the "file:line: " that starts an error about a key of a table."""

        def locate(key: str) -> str:
            at = line = 0
            for word in filter(None, (*table, key)):
                start = r"^(?:[^#\n]*?[\s.\[{,\"'])?"
                pattern = start + f"({re.escape(word)})" + r"[\"']?\s*[.=\]]"
                found = re.compile(pattern, re.IGNORECASE | re.MULTILINE).search(self._text, at)
                if found:
                    at, line = found.start(), self._text.count("\n", 0, found.start(1)) + 1
            return f"{self.path}:{line}: " if line else f"{self.path}: "

        return locate

    def _parse(self) -> dict[str, Any]:
        try:
            import tomllib  # type: ignore[import-not-found, unused-ignore]
        except ImportError:  # before Python 3.11, or on a host whose Python has been trimmed
            import tomli as tomllib  # type: ignore[import-not-found, no-redef, unused-ignore]
        try:
            return dict(tomllib.loads(self._text))
        except (ValueError, RecursionError) as error:
            found = re.search(r" \(at line (\d+), column (\d+)\)", str(error))
            line = found[1] if found else self._text.rstrip("\n").count("\n") + 1
            cause = str(error).replace(found[0], "") if found else str(error)
            advice = "write name = value, with text in quotes and true or false in lower case"
            if found and (stray := self._stray_character(int(line), int(found[2]))):
                cause, advice = f"column {found[2]} holds a {stray}", "type it again in ASCII"
            raise UsageError(f"{self.path}:{line}: this is not TOML ({cause}): {advice}") from None

    def _stray_character(self, line: int, column: int) -> str:
        """Text pasted from a web page has spaces and quotes that only look like the usual ones."""
        import unicodedata

        character = self._text.split("\n")[line - 1][column - 1 : column]
        return "" if character.isascii() else unicodedata.name(character, "").lower()

    def _folded(
        self, table: dict[str, Any], known: tuple[str, ...] | None, *at: str
    ) -> dict[str, Any]:
        folded: dict[str, Any] = {}
        for key, value in table.items():
            if known is not None and key.lower() not in known:
                from .settings import suggest

                hint = suggest(key.lower(), known)
                raise UsageError(f"{self.where(*at)(key)}{key!r} means nothing here: {hint}")
            earlier = folded.get(key.lower())
            if isinstance(earlier, dict) and isinstance(value, dict) and not earlier.keys() & value:
                value = earlier | value
            elif earlier is not None:
                raise UsageError(f"{self.where(*at)(key)}{key} is given twice: remove one")
            folded[key.lower()] = value
        return folded

    def _table(self, parent: dict[str, Any], key: str, *at: str) -> dict[str, Any]:
        table = parent.get(key, {})
        if not isinstance(table, dict):
            header = ".".join((*at, key)) if not at else f"{at[0]}.NAME"
            raise UsageError(f"{self.where(*at)(key)}{key} must stand in a table: [{header}]")
        return table

    def _named(self, top: dict[str, Any], section: str) -> dict[str, dict[str, Any]]:
        tables = self._folded(self._table(top, section), None, section)
        return {name: self._table(tables, name, section) for name in tables}

    def _names(self, table: dict[str, Any], key: str) -> list[str] | None:
        names = table.get(key)
        if names is None:
            return None
        if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
            raise UsageError(f'{self.where("plugins")(key)}{key} must be a list such as ["pty"]')
        return [name.strip().lower() for name in names]

"""The host as one pure-Python archive, built from what is installed here."""

from __future__ import annotations

import contextlib
import fnmatch
import hashlib
import importlib.util
import json
import tokenize
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import mowse
from mowse import MowseError, UsageError
from mowse_runtime import Plugins

from .minify import minify

FORMAT = 1
MAX_SIZE = 32 << 20
KEPT = 4  # built archives, on this side
HOST_PLUGINS = ("bft", "exec", "forward", "pty", "run", "serial", "shell", "video")
LIBRARIES = ("attr", "attrs", "click", "crcmod", "pluggy", "reedsolo", "serial")
UNUSED = (
    *("click/_winconsole.py", "click/shell_completion.py", "click/testing.py", "crcmod/test.py"),
    *("mowse_runtime/pytest_plugin.py", "mowse_runtime/session/*", "mowse_runtime/testing/*"),
    *("platformdirs/__main__.py", "platformdirs/android.py", "platformdirs/windows.py"),
    *("serial/__main__.py", "serial/r*", "serial/serialcli.py", "serial/serialjava.py"),
    *("serial/*win*", "serial/threaded/*", "serial/urlhandler/*", "serial/tools/[hm]*"),
)
MAIN = """import sys
sys.path.insert(0, __file__.rpartition("/")[0])
from mowse_runtime.cli import main
main()
"""


class Recipe(NamedTuple):
    plugins: Mapping[str, str]
    """Each plugin's name and entry point."""
    libraries: tuple[str, ...]

    @classmethod
    def of(
        cls, plugins: Plugins, more: Iterable[str], modules: Iterable[str], platform: str
    ) -> Recipe:
        installed = {plugin.name: plugin for plugin in plugins.all[1:]}
        wanted = [name for name in HOST_PLUGINS if name in installed]
        wanted += [name.strip().lower() for name in more]
        for name in wanted:  # it grows meanwhile
            if name not in installed:
                raise UsageError(f"no plugin {name!r} is installed here, so it cannot be sent")
            needs = getattr(installed[name].module, "MOWSE_NEEDS", ())
            wanted += [need for need in needs if need not in wanted]
        libraries = (*LIBRARIES, *modules, *(() if platform == "linux" else ("platformdirs",)))
        return cls({name: installed[name].origin for name in sorted(wanted)}, libraries)


class Bundle(NamedTuple):
    digest: str
    """Of the files' names and contents. It names the cached copy, and checks it."""
    size: int
    """Unpacked."""
    archive: bytes

    def packed(self, xz: bool) -> bytes:
        if xz:
            with contextlib.suppress(ImportError):
                import lzma

                options = {"preset": 9 | lzma.PRESET_EXTREME, "dict_size": 1 << 20, "pb": 0}
                return lzma.compress(self.archive, filters=[{"id": lzma.FILTER_LZMA2, **options}])
        return zlib.compress(self.archive, 9)


def build(recipe: Recipe, cache: Path | None = None) -> Bundle:
    """With a `cache` folder, the work is done again only when a source has changed."""
    sources = dict(_sources(recipe))
    stamps = [(name, (s := path.stat()).st_size, s.st_mtime_ns) for name, path in sources.items()]
    tools = [path.stat().st_mtime_ns for path in sorted(Path(__file__).parent.glob("*.py"))]
    key = hashlib.sha256(repr((recipe, stamps, tools)).encode()).hexdigest()[:24]
    if cache:
        with contextlib.suppress(OSError, zlib.error):
            return _described(zlib.decompress((cache / key).read_bytes()))
    files = {name: _shrunk(name, path) for name, path in sources.items()} | _metadata(recipe)
    bundle = _described(archived(files))
    if bundle.size > MAX_SIZE:
        raise UsageError(f"the host would be over {MAX_SIZE >> 20} MiB: send fewer modules")
    if cache:
        with contextlib.suppress(OSError):
            cache.mkdir(mode=0o700, exist_ok=True)
            for old in sorted(cache.iterdir(), key=lambda path: -path.stat().st_mtime)[KEPT - 1 :]:
                old.unlink()
            (cache / key).write_bytes(zlib.compress(bundle.archive, 1))
    return bundle


def archived(files: Mapping[str, bytes]) -> bytes:
    """A line of JSON with the names and sizes in order, then the contents."""
    names = sorted(files)
    index = {"format": FORMAT, "files": [[name, len(files[name])] for name in names]}
    return json.dumps(index).encode() + b"\n" + b"".join(files[name] for name in names)


def _described(archive: bytes) -> Bundle:
    return Bundle(hashlib.sha256(archive).hexdigest(), len(archive), archive)


def _sources(recipe: Recipe) -> Iterator[tuple[str, Path]]:
    plugins = [origin.partition(":")[0].partition(".")[0] for origin in recipe.plugins.values()]
    homes = {name: name for name in ("mowse", "mowse_runtime", *plugins, *recipe.libraries)}
    # A Python 3.10 host needs tomli for its config, and a newer Python's tomllib is that package.
    homes["tomli"] = "tomli" if importlib.util.find_spec("tomli") else "tomllib"
    for name, home in homes.items():
        spec = importlib.util.find_spec(home) if home.isidentifier() else None
        origin = Path(spec.origin or "") if spec else Path()
        if spec and spec.submodule_search_locations:
            folder = Path(spec.submodule_search_locations[0])
            paths = sorted(folder.rglob("*.py"))
            found = {f"{name}/{path.relative_to(folder)}": path for path in paths}
        else:
            found = {f"{name}.py": origin} if origin.suffix == ".py" else {}
        if not found:
            raise MowseError(f"{name} is not installed here as Python source, so it cannot be sent")
        for inner, path in found.items():
            if not any(fnmatch.fnmatchcase(inner, pattern) for pattern in UNUSED):
                yield inner, path


def _shrunk(name: str, path: Path) -> bytes:
    try:
        with tokenize.open(path) as file:
            source = file.read()
        ours = name.partition("/")[0].removesuffix(".py") not in LIBRARIES
        # Docstrings are a command's help, and a plugin's summary.
        helps = ours and ("import click" in source or "MOWSE_API" in source)
        return minify(source, keep_docstrings=helps).encode()
    except (SyntaxError, ValueError, tokenize.TokenError) as error:
        raise MowseError(f"cannot send {path}: {error}") from None


def _metadata(recipe: Recipe) -> dict[str, bytes]:
    folder = f"mowse-{mowse.__version__}.dist-info"
    about = f"Metadata-Version: 2.1\nName: mowse\nVersion: {mowse.__version__}\n"
    points = "".join(f"{name} = {origin}\n" for name, origin in recipe.plugins.items())
    return {
        "__main__.py": MAIN.encode(),
        f"{folder}/METADATA": about.encode(),
        f"{folder}/entry_points.txt": f"[mowse]\n{points}".encode(),
    }

"""The host as one pure-Python archive, built from what is installed here."""

from __future__ import annotations

import contextlib
import fnmatch
import hashlib
import importlib.util
import json
import re
import sys
import tokenize
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import mowse
from mowse import MowseError, UsageError
from mowse_runtime import Plugins

from . import standard
from .imports import standard_imports
from .minify import minify

FORMAT = 1
MAX_SIZE = 32 << 20
KEPT = 4  # built archives, on this side
HOST_PLUGINS = ("bft", "boost", "exec", "forward", "pty", "run", "serial", "shell", "video")
OWN_PACKAGES = ("mowse", "mowse_runtime", *(f"mowse_{name}" for name in HOST_PLUGINS))
LIBRARIES = ("attr", "attrs", "click", "crcmod", "pluggy", "reedsolo", "serial")
UNUSED = (
    *("click/_winconsole.py", "click/shell_completion.py", "click/testing.py", "crcmod/test.py"),
    *("mowse_runtime/pytest_plugin.py", "mowse_runtime/session/*", "mowse_runtime/testing/*"),
    "mowse_runtime/system/windows/*",
    *("mowse_bft/patches.py", "mowse_bft/sent.py", "mowse_boost/memory.py"),
    *("mowse_boost/trial.py", "mowse_boost/workstation.py"),
    *("platformdirs/__main__.py", "platformdirs/android.py", "platformdirs/windows.py"),
    *("serial/__main__.py", "serial/r*", "serial/serialcli.py", "serial/serialjava.py"),
    *("serial/*win*", "serial/threaded/*", "serial/urlhandler/*", "serial/tools/[hm]*"),
)
NEVER_SENT = re.compile(r"/(__pycache__|\.[^/]+)/|\.(pyc|pyi|so|pyd|dylib)$|/py\.typed$")
"""Caches, hidden folders, what only type checkers read, and what was compiled for this machine."""
FOR_OTHERS = ("click/_termui_impl.py",)
"""Pagers, editors and progress bars: only a plugin that the user adds could want them."""
FOR_MACOS = ("serial/tools/list_ports_osx.py",)
IMPORT_LATE = ("click/formatting.py", "click/exceptions.py")
"""The libraries' files whose functions import something that the host does use."""
MAIN = """import sys
sys.path.insert(0, __file__.rpartition("/")[0])
from mowse_runtime.cli import main
main()
"""


class Recipe(NamedTuple):
    plugins: Mapping[str, str]
    """Each plugin's name and entry point."""
    libraries: tuple[str, ...]
    left_out: tuple[str, ...] = ()
    """Files that this host can do without."""
    lent: tuple[str, ...] = ()
    """Standard modules that the far Python lacks."""

    def without_tomli(self) -> Recipe:
        """For a Python that has tomllib."""
        return self._replace(left_out=(*self.left_out, "tomli/*"))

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
        left_out = () if platform == "darwin" else FOR_MACOS
        origins = {name: installed[name].origin for name in sorted(wanted)}
        usual = origins.keys() <= set(HOST_PLUGINS)
        return cls(origins, libraries, left_out + FOR_OTHERS if usual else left_out)


class Bundle(NamedTuple):
    digest: str
    """Of the files' names and contents. It names the cached copy, and checks it."""
    size: int
    """Unpacked."""
    archive: bytes

    def files(self) -> dict[str, bytes]:
        index, _, contents = self.archive.partition(b"\n")
        found, at = {}, 0
        for name, size in json.loads(index)["files"]:
            found[name], at = contents[at : at + size], at + size
        return found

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
    # Installing a package changes its site folder, and may change a licence file.
    tools += [it.stat().st_mtime_ns for it in map(Path, sys.path) if _is_site(it)]
    key = hashlib.sha256(repr((recipe, stamps, tools)).encode()).hexdigest()[:24]
    if cache:
        with contextlib.suppress(OSError, zlib.error):
            return _described(zlib.decompress((cache / key).read_bytes()))
    if (largest := max(stamps, key=lambda stamp: stamp[1]))[1] > MAX_SIZE:
        raise _too_large(largest[0])
    files = {name: _shrunk(name, path) for name, path in sources.items()}
    bundle = _described(archived(files | _metadata(recipe)))
    if bundle.size > MAX_SIZE:
        raise _too_large(largest[0])
    if cache:
        with contextlib.suppress(OSError):
            cache.mkdir(mode=0o700, exist_ok=True)
            for old in sorted(cache.iterdir(), key=lambda path: -path.stat().st_mtime)[KEPT - 1 :]:
                old.unlink()
            (cache / key).write_bytes(zlib.compress(bundle.archive, 1))
    return bundle


def _is_site(folder: Path) -> bool:
    return folder.name.endswith("-packages") and folder.is_dir()


def _too_large(largest: str) -> UsageError:
    return UsageError(
        f"the host would be over {MAX_SIZE >> 20} MiB: send fewer modules "
        f"(its largest file is {largest})"
    )


def archived(files: Mapping[str, bytes]) -> bytes:
    """A line of JSON with the names and sizes in order, then the contents."""
    names = sorted(files)
    index = {"format": FORMAT, "files": [[name, len(files[name])] for name in names]}
    line = json.dumps(index, ensure_ascii=False)  # so that it is a Python literal as well
    return line.encode() + b"\n" + b"".join(files[name] for name in names)


def _described(archive: bytes) -> Bundle:
    return Bundle(hashlib.sha256(archive).hexdigest(), len(archive), archive)


def standard_needs(recipe: Recipe, host: Bundle) -> tuple[set[str], set[str]]:
    """The standard modules that the host imports, and those that the user's additions import."""
    files = host.files()
    usual = {*OWN_PACKAGES, "__main__"}
    added = set(map(_package, recipe.plugins.values())) - usual

    def runs_all(name: str) -> bool:
        return _package(name) in usual | added or name in IMPORT_LATE

    def needs(packages: set[str], *more: str) -> set[str]:
        roots = [name for name in files if _package(name) in packages or name in more]
        return standard_imports(files, roots, runs_all)

    return needs(usual, "tomli/__init__.py"), needs(added)


def _package(name: str) -> str:
    """The top-level package of a file or an entry point."""
    return re.split("[/.:]", name)[0]


def _sources(recipe: Recipe) -> Iterator[tuple[str, Path]]:
    plugins = map(_package, recipe.plugins.values())
    homes = {name: name for name in ("mowse", "mowse_runtime", *plugins, *recipe.libraries)}
    # A Python 3.10 host needs tomli for its config, and a newer Python's tomllib is that package.
    homes["tomli"] = "tomli" if importlib.util.find_spec("tomli") else "tomllib"
    for name, home in homes.items():
        for inner, path in _files_of(name, home).items():
            if not any(fnmatch.fnmatchcase(inner, it) for it in (*UNUSED, *recipe.left_out)):
                yield inner, path
    for module in recipe.lent:
        yield from standard.sources(module).items()
    lends_tomllib = homes["tomli"] == "tomllib" and "tomli/*" not in recipe.left_out
    if lends_tomllib or set(recipe.lent) - set(standard.STAND_INS):
        yield from standard.licence().items()


def _files_of(name: str, home: str) -> dict[str, Path]:
    """A module, or a package with its data files, under the name that it has in the host."""
    spec = importlib.util.find_spec(home) if home.isidentifier() else None
    found: dict[str, Path] = {}
    if spec and spec.submodule_search_locations:
        for folder in map(Path, spec.submodule_search_locations):
            paths = (path for path in sorted(folder.rglob("*")) if path.is_file())
            found |= {f"{name}/{path.relative_to(folder).as_posix()}": path for path in paths}
    elif spec and spec.origin and spec.origin.endswith(".py"):
        found[f"{name}.py"] = Path(spec.origin)
    if not any(inner.endswith(".py") for inner in found):
        raise MowseError(f"{name} is not installed here as Python source, so it cannot be sent")
    return {inner: path for inner, path in found.items() if not NEVER_SENT.search(inner)}


def _shrunk(name: str, path: Path) -> bytes:
    if not name.isprintable():
        raise MowseError(f"cannot send {str(path)!a}: give it a name that is plain text")
    if not name.endswith(".py"):
        return path.read_bytes()
    try:
        with tokenize.open(path) as file:
            source = file.read()
        ours = _package(name) not in LIBRARIES
        # Docstrings are a command's help, and a plugin's summary.
        helps = ours and ("import click" in source or "MOWSE_API" in source)
        # mypy holds our own modules to taking a name only from the module that defines it.
        prune = _package(name) in OWN_PACKAGES and not name.endswith("__init__.py")
        return minify(source, keep_docstrings=helps, rename=True, prune=prune).encode()
    except (SyntaxError, ValueError, tokenize.TokenError) as error:
        raise MowseError(f"cannot send {path}: {error}") from None


def _metadata(recipe: Recipe) -> dict[str, bytes]:
    from .licences import notices  # slow to import, and a cached host needs none

    folder = f"mowse-{mowse.__version__}.dist-info"
    about = f"Metadata-Version: 2.1\nName: mowse\nVersion: {mowse.__version__}\n"
    points = "".join(f"{name} = {origin}\n" for name, origin in recipe.plugins.items())
    libraries = recipe.libraries if "tomli/*" in recipe.left_out else (*recipe.libraries, "tomli")
    return notices(recipe.plugins, libraries) | {
        "__main__.py": MAIN.encode(),
        f"{folder}/METADATA": about.encode(),
        f"{folder}/entry_points.txt": f"[mowse]\n{points}".encode(),
    }

"""Our packages, found from the folders, so that a new plugin cannot be left out of a check."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
SOURCE_ROOTS = [ROOT / name for name in ("kernel", "plugins", "capabilities", "transports")]
PLATFORM = ("mowse", "mowse_runtime")
PUBLIC_MODULES = (*PLATFORM, "mowse_runtime.files", "mowse_runtime.testing")


def packages():
    found = (path.parent for root in SOURCE_ROOTS for path in root.glob("*/__init__.py"))
    return {folder.name: folder for folder in sorted(found)}


def plugins():
    return {name: folder for name, folder in packages().items() if name not in PLATFORM}

"""What `mowse cp` means, as a table that every path is run against, both ways.

A scenario's result is GNU cp's, unless it gives `leaves`: docs/transfers.md lists those
differences. In a tree, a name that ends in / is a folder, "-> x" is a link, and other text or
bytes are a file's contents. A tuple adds the mode.
"""

import random
from typing import NamedTuple

FIFO = object()
LARGE = random.Random(0).randbytes(33_000)  # just too large to travel with others
OTHER_LARGE = LARGE[:20_000] + b"edit" + LARGE[20_004:]
APP = {"app/a": "a", "app/sub/b": ("b", 0o755), "app/empty/": 0o750, "app/link": "-> a"}
LOGS = {"tmp/m": "m", "tmp/n": "-> m", "log": "-> tmp"}
ODD = ("with space", "-dash", "a=b", "st*r", "new\nline", "é", "$x`y`'z\"", "back\\slash", ".dot")


class Scenario(NamedTuple):
    command: str
    """Sources are in the source tree, and the destination in the target tree."""
    source: dict
    target: dict = {}  # noqa: RUF012
    leaves: dict | None = None
    """What the target then holds, where that is not cp's result."""
    error: str = ""
    """Part of the message. Without `leaves`, cp decides whether the copy fails."""
    note: str = ""


S = Scenario
SCENARIOS = {
    # Where things go
    "into a folder": S("a .", {"a": "a"}),
    "to a new name": S("a b", {"a": ("a", 0o640)}),
    "over a file": S("a b", {"a": ("new", 0o600)}, {"b": "old"}),
    "over a file of the same size": S("a .", {"a": "new"}, {"a": "old"}),
    "over the same contents": S("a .", {"a": ("a", 0o751)}, {"a": "a"}),
    "an empty file over a full one": S("a .", {"a": ""}, {"a": "old"}),
    "a large file": S("a d/", {"a": LARGE}, {"d/": 0o755}),
    "a large file over an older one": S("a .", {"a": LARGE}, {"a": OTHER_LARGE}),
    "several into a folder": S("a d/b .", {"a": "a", "d/b": "b"}),
    "several to a file": S("a b c", {"a": "a", "b": "b"}, {"c": "c"}, error="no such folder"),
    "several to nothing": S("a b c", {"a": "a", "b": "b"}, error="no such folder"),
    "one of several missing, to nothing": S("a x c", {"a": "a"}),
    "to a missing folder": S("a new/", {"a": "a"}, error="no such folder"),
    "below a missing folder": S("a no/b", {"a": "a"}),
    "to a file with a slash": S("a b/", {"a": "a"}, {"b": "b"}),
    "below a file": S("a b/c", {"a": "a"}, {"b": "b"}),
    "from a file with a slash": S("a/ .", {"a": "a"}),
    "a missing source": S("x a .", {"a": "a"}, error="No such file"),
    "odd names": S("-r d .", {f"d/{name}": name for name in ODD}),
    "an equal name is only a name": S("a ===", {"a": "a"}),
    # Folders
    "a folder without -r": S("app .", APP, error="use -r"),
    "a folder into a folder": S("-r app .", APP),
    "a folder to a new name": S("-r app new", APP),
    "a folder to a new name with a slash": S("-r app/ new/", APP),
    "a folder below a missing one": S("-r app no/new", APP),
    "a folder over an older copy": S("-r app .", APP, {"app/a": "old", "app/more": "more"}),
    "a folder's contents": S("-r app/. d", APP, {"d/more": "more"}),
    "a folder's contents to a new name": S("-r app/. new", APP),
    "two folders' contents": S("-r a/. b/. .", {"a/f": "1", "a/g": "g", "b/f": "22"}),
    "two folders of one name": S("-r a/d b/d .", {"a/d/f": "f", "b/d/g": "g"}),
    "a folder over a file": S("-r app f", APP, {"f": "f"}, error="not a folder"),
    "a folder over a file below": S("-r app .", APP, {"app/sub": "f"}, error="not a folder"),
    "a file over a folder": S("a b .", {"a": "a", "b": "b"}, {"a/": 0o755}, error="a folder"),
    "a file with -r": S("-r a b", {"a": "a"}),
    # Modes
    "a shared folder stays shared": S("-r b/. tmp/", {"b/": 0o700, "b/f": "f"}, {"tmp/": 0o1777}),
    "a private folder stays private": S("-r d .", {"d/": 0o777, "d/f": "f"}, {"d/": 0o700}),
    "a new folder has its source's mode": S("-r d .", {"d/": 0o555, "d/e/": 0o500, "d/e/f": "f"}),
    "a read-only source": S("a .", {"a": ("a", 0o444)}),
    "a read-only destination": S("a .", {"a": "new"}, {"a": ("older", 0o444)}),
    "an unreadable source": S("a b .", {"a": ("a", 0), "b": "b"}),
    "a read-only folder": S("a d", {"a": "a"}, {"d/": 0o555}),
    "from a folder that cannot be listed": S("d/a .", {"d/": 0o311, "d/a": "a"}),
    "to a folder that cannot be listed": S("-r a app d", {"a": "a", **APP}, {"d/": 0o333}),
    "setuid is dropped": S("a .", {"a": ("a", 0o6755)}, leaves={"a": ("a", 0o755)}),
    # Links
    "a link is followed without -r": S("l .", {"a": "a", "l": "-> a"}),
    "a dangling source": S("l .", {"l": "-> nowhere"}, error="No such file"),
    "a named link with -r": S("-r log logs", LOGS, note="-H"),
    "a named link with a slash": S("-r log/ logs", LOGS),
    "-H": S("-r -H log logs", LOGS),
    "-L": S("-r -L d .", {**LOGS, "d/log": "-> ../log", "d/m": "-> ../tmp/m"}),
    "-L and a dangling link": S("-r -L d .", {"d/a": "a", "d/l": "-> x"}, error="No such file"),
    "-L and a loop": S("-r -L d .", {"d/a": "a", "d/e/up": "-> .."}),
    "a link over a file": S("-r l .", {"l": "-> x"}, {"l": "file"}),
    "a link over a link": S("-r l m", {"l": "-> x"}, {"m": "-> f", "f": "f"}),
    "through a named link": S("a l", {"a": "new"}, {"f": "old", "l": "-> f"}),
    "into a named link": S("-r app l", APP, {"d/": 0o755, "l": "-> d"}),
    "through a dangling link": S("a l", {"a": "a"}, {"l": "-> x"}, error="leads nowhere"),
    "over a dangling link below": S("a .", {"a": "a"}, {"a": "-> x"}, error="leads nowhere"),
    "over a link to a folder": S("a .", {"a": "a"}, {"a": "-> d", "d/": 0o755}),
    "a folder over a link": S("-r app .", APP, {"app": "-> d", "d/": 0o755}),
    "a folder over a dangling link": S("-r app l", APP, {"l": "-> x"}),
    "a link below is replaced, not written through": S(
        "a .", {"a": "new"}, {"a": "-> f", "f": "old"}, leaves={"a": "new", "f": "old"}
    ),
    # Collisions
    "two files of one name": S("a/log b/log .", {"a/log": "a", "b/log": "b"}, error="already"),
    "one file twice": S("a ./a .", {"a": "a"}, leaves={"a": "a"}, error="already"),
    "names that differ in case": S("-r d .", {"d/A": "1", "d/a": "2"}, {"d/A": "x", "d/a": "y"}),
    "new names that differ in case": S("-r D d .", {"D/X": "1", "D/x": "2", "d/x": "3"}),
    "-n": S(
        "-n a b .", {"a": "new", "b": "b"}, {"a": "old"}, {"a": "old", "b": "b"}, error="-n refuses"
    ),
    "-n with nothing in the way": S("-r -n app .", APP, {"app/more": "more"}),
    # What is no file
    "a pipe": S("-r d .", {"d/p": FIFO, "d/a": "a"}, leaves={"d/a": "a"}, error="not a file"),
    "over a pipe": S("a p", {"a": "a"}, {"p": FIFO}, leaves={"p": FIFO}, error="not a file"),
    "in place, shorter": S("--in-place a .", {"a": "new"}, {"a": LARGE}),
    "in place, shifted": S("--in-place a .", {"a": b"more" + LARGE}, {"a": LARGE}),
    "in place, with nothing there": S("--in-place -r app .", APP),
}


def random_scenario(seed):
    """Two small trees that share names, and a command. It avoids the listed differences."""
    chance = random.Random(seed)

    def tree(links, prefix=""):
        found = {}
        for name in chance.sample("abcA", chance.randint(0 if prefix else 2, 3)):
            kind = chance.choice("fffddl" if prefix.count("/") < 2 else "ffl")
            if kind == "d":
                found[f"{prefix}{name}/"] = chance.choice((0o755, 0o700, 0o775))
                found |= tree(links, f"{prefix}{name}/")
            elif kind == "l":
                found[prefix + name] = f"-> {chance.choice(links)}"
            else:
                contents = chance.choice(("", "1", "2", "three"))
                found[prefix + name] = contents, chance.choice((0o644, 0o600, 0o755))
        return found

    source, target = tree(("a", "b", "nowhere")), tree(("nowhere",))
    by_last_name = {name.rstrip("/").rpartition("/")[2]: name.rstrip("/") for name in source}
    names = sorted(by_last_name.values())
    sources = chance.sample([*names, "missing"], chance.choice((1, 1, 2)))
    if len(sources) == 1:
        sources[0] += chance.choice(("", "", "", "/", "/."))
    destination = chance.choice((".", ".", "new", "new/", *target))
    flags = chance.choice(("", "-r", "-r", "-r", "-r -H", "-r -L"))
    return Scenario(" ".join((flags, *sources, destination)), source, target)

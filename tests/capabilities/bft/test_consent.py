"""What one answer to a prompt covers, step by step."""

import types

import pytest

from mowse import NotPermitted
from mowse_bft.consent import LONGEST_SHOWN, Consent, brief
from mowse_bft.filewire import Intent, Scope
from mowse_runtime.files import Action, Change, FilePath, part_name

pytestmark = pytest.mark.virtual_time
READS, WRITES, TREE, SEVERAL = Scope(0), Scope.WRITES, Scope.RECURSIVE, Scope.SEVERAL
P = FilePath


def consent_to(scope, *paths, answer=True):
    async def permit(right, action, always_ask=False):
        asked.append(action)
        if not answer:
            raise NotPermitted(action)

    asked = []
    node = types.SimpleNamespace(granted=lambda right: False, permit=permit)
    return Consent(node, Intent(scope, paths)), asked


def covers(consent, *step, **how):
    try:
        consent.check(*step, **how)
    except PermissionError:
        return False
    return True


@pytest.mark.parametrize(
    ("scope", "paths", "inside", "outside"),
    [
        (READS, ["d/a"], [P("d/a", follow=True)], [P("d"), P("d/b"), P("d/a", "x")]),
        (READS, ["d/*"], [P("d/a")], [P("c/a"), P("e/a"), P("d/.."), P("d/"), P("d/a", "x")]),
        (TREE, ["d"], [P("d", "a/b")], [P("e", "a"), P("d", "a", True)]),
        (TREE | Scope.FOLLOWS_LINKS, ["d"], [P("d", "a", True)], [P("e")]),
        (WRITES, ["d", "a"], [P("d"), P("d/", "a")], [P("c"), P("e"), P("d", "b"), P("d/a")]),
        (WRITES, ["", "a"], [P("", "a")], [P("/", "a"), P("", "a", True)]),
        (WRITES, ["/", "a"], [P("/", "a")], [P("", "a")]),
        (WRITES | SEVERAL, ["d", "a"], [P("d", "b")], [P("e", "b")]),
        (WRITES | TREE | Scope.FOLLOWS_LINKS, ["d", "a"], [P("d", "b/c")], [P("d", "b", True)]),
    ],
)
def test_it_covers_what_was_named_in_one_direction(scope, paths, inside, outside):
    writing = WRITES in scope
    consent, _ = consent_to(scope, *paths)
    assert [it for it in inside + outside if covers(consent, it, writing)] == inside
    assert not covers(consent, inside[0], not writing)
    assert not covers(consent, inside[0], writing, in_place=True)
    assert covers(consent_to(scope | Scope.IN_PLACE, *paths)[0], inside[0], writing, in_place=True)
    assert consent.may_list == (TREE in scope or WRITES | SEVERAL in scope)


@pytest.mark.parametrize(
    ("scope", "paths", "questions"),
    [
        (READS, ["a", ""], ["read a", "read the root folder"]),
        (TREE | Scope.FOLLOWS_LINKS, ["a"], ["read a, with all below, following links"]),
        (WRITES | Scope.IN_PLACE, ["d", "a"], ["write a, in place, to d"]),
        (WRITES | SEVERAL, ["", "a"], ["write several files and folders to the root folder"]),
    ],
)
async def test_the_question_says_all_that_it_covers(scope, paths, questions):
    consent, asked = consent_to(scope, *paths)
    await consent.ask()
    assert asked == questions


def test_padding_cannot_hide_a_name():
    assert brief("./" * 200 + ".ssh/key") == ".ssh/key"
    shown = brief("start" + "/x" * 200 + "/.ssh/key")
    assert shown.startswith("start") and shown.endswith(".ssh/key")
    assert len(shown) <= LONGEST_SHOWN + len("...")


@pytest.mark.parametrize(
    ("change", "asks"),
    [
        (Change(Action.MAKE_FILE, P("d", "a"), 0o644), False),
        (Change(Action.MAKE_FILE, P("d", "a"), replace=True), True),
        (Change(Action.STAMP, P("d", "a"), 0o777), True),
        (Change(Action.STAMP, P("d", "a"), None, 5), False),
        (Change(Action.REMOVE, P("d", part_name("a"))), False),
        (Change(Action.REMOVE, P(part_name("d"))), False),
    ],
)
async def test_what_alters_an_old_file_is_asked_about_once(change, asks):
    consent, asked = consent_to(WRITES, "d", "a", answer=False)
    for _ in range(2):
        try:
            await consent.change(change)
        except PermissionError:
            assert asks
        else:
            assert not asks
    assert asked == ["overwrite d/a"] * asks


@pytest.mark.parametrize(
    ("scope", "change"),
    [
        (WRITES, Change(Action.MAKE_LINK, P("d", "a"))),
        (WRITES, Change(Action.MAKE_FOLDER, P("d", "a"))),
        (WRITES, Change(Action.REMOVE, P("d", part_name("b")))),
        (WRITES, Change(Action.MAKE_FILE, P("d", part_name("a")))),
        (TREE, Change(Action.REMOVE, P("d", part_name("a")))),
    ],
)
async def test_other_changes_are_refused(scope, change):
    with pytest.raises(PermissionError):
        await consent_to(scope, "d", "a")[0].change(change)

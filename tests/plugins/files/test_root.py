import os

import pytest

from mowse_runtime.files import Root


@pytest.fixture
def top(tmp_path):
    (tmp_path / "root/sub").mkdir(parents=True)
    for name, target in (("in", "sub"), ("whole", tmp_path / "root/sub"), ("out", "..")):
        (tmp_path / "root" / name).symlink_to(target)
    return os.path.realpath(tmp_path / "root")


@pytest.mark.parametrize("confined", [False, True])
def test_a_path_inside_the_root_is_resolved(top, confined):
    for path in ("sub", "in", "whole/", f"{top}/in/../sub/."):
        assert Root(top, confined).resolve(path) == f"{top}/sub"
    assert Root(top, confined).resolve("") == top
    assert Root(top, confined).resolve("in/new") == f"{top}/sub/new"


@pytest.mark.parametrize("path", ["..", "out", "in/../..", "/", "out/root"])
def test_a_confined_path_cannot_leave_it(top, path):
    with pytest.raises(PermissionError, match="outside the root"):
        Root(top, confined=True).resolve(path)
    assert Root(top).resolve(path) == os.path.realpath(os.path.join(top, path))

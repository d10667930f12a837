"""The public names are promised to later releases: the pins may grow, and never shrink."""

import asyncio
import inspect
import os
import re
import subprocess
import sys

import attrs
import pytest

import mowse
import mowse_runtime
from mowse.api.library import Library
from mowse.api.plugin import Hooks
from mowse.channels.switch import REFUSED_ORDERS
from mowse_runtime.config.settings import fields_of
from tests.released import install_release
from tests.structure import surface
from tests.structure.packages import SOURCE_ROOTS
from tests.support import ROOT

CODES = {*range(-1015, -999), -1201, -1202, -1203, -1301, -1302} - {-1004}
ENTRIES_OF_1987 = """connect_request connect_response create_instance destroy_instance
disconnect_request disconnect_response execute_capability execute_command find_capability_name
find_capability_number get_background_message get_status put_background_message put_status
reset_capability resume_capability send_query_reply sleep suspend_capability terminate_capability
conrqst conresp cretinst destinst disrqst disresp execap execom findname findnumb getbgmes getstat
gettdata putbgmes putstat puttdata resetcap resume sendqrep wssleep stayres suspend termcap
WSFAILCP WSCOMREP WSQRYREP WSSUSAPP WSRSMAPP WSTRMAPP WSRQSTCN WSRQSTDS WSRSTAPP WSRESPCN WSRESPDS
WSWAKEUP WSSTATUS WSOVRFLW WSSYSERR attach_mowse detach_mowse exitmows load_mowse"""


def page(name):
    return (ROOT / "docs" / name).read_text()


@pytest.mark.parametrize("module", surface.PINS)
def test_the_documented_surface_is_as_pinned(module):
    """After a deliberate change, run `python -m tests.structure.surface`."""
    assert surface.documented(module) == surface.read_pin(surface.PINS[module])


def test_all_that_was_released_is_there_and_takes_the_same_calls():
    now, then = surface.everything(), surface.read_pin(surface.RELEASED_PIN)
    assert sorted(then.keys() - now.keys()) == []
    assert [name for name in then if not surface.accepts(now[name], then[name])] == []


def test_the_released_pin_is_the_whole_release(tmp_path):
    install_release(tmp_path)
    paths = os.pathsep.join(str(tmp_path / root.name) for root in SOURCE_ROOTS)
    script = (
        "from tests.structure import surface as s\n"
        "print(s.as_text(s.everything(s.RELEASED_MODULES)), end='')"
    )
    found = subprocess.check_output(
        [sys.executable, "-c", script], cwd=ROOT, env={"PYTHONPATH": paths}, text=True
    )
    assert found == surface.RELEASED_PIN.read_text()


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        ("(a, b=1, *, c=2) async", True),
        ("(a, b=1, extra=0, c=2) async", True),
        ("(a, b=1, *, c=2)", False),
        ("(b=1, a=0, *, c=2) async", False),
        ("(a, b, *, c=2) async", False),
        ("(a, *, b=1, c=2) async", False),
        ("(a, b=1) async", False),
        ("(a, b=1, *, c=2, d) async", False),
        ("", False),
    ],
)
def test_a_signature_may_only_grow(new, fits):
    assert surface.accepts(new, "(a, b=1, *, c=2) async") == fits


@pytest.mark.parametrize("package", [mowse, mowse_runtime])
def test_every_name_loads_is_typed_and_is_documented(package):
    assert set(re.findall(r"(\w+) as \1\b", inspect.getsource(package))) == set(package.__all__)
    pages = "".join(map(page, surface.PAGES[package.__name__]))
    for name in package.__all__:
        assert getattr(package, name) is not None
        assert re.search(rf"`{name}\b", pages), name


def test_every_hook_call_order_and_setting_is_documented():
    names = [name for kind in (Hooks, Library) for name in vars(kind) if name[0] != "_"]
    names.remove("mowse_binding")  # the kernel's own
    names += [name for name in vars(mowse.Capability) if name.startswith("on_")]
    names += [name[7:] for name in vars(mowse.TerminalSwitch) if name.startswith("_order_")]
    assert [n for n in [*names, *REFUSED_ORDERS] if f"`{n}" not in page("api.md")] == []
    assert [name for name in fields_of(mowse.Line) if f"`{name}`" not in page("config.md")] == []


def test_the_table_of_1987_names_has_no_gap():
    table = page("names-1987.md")
    assert [name for name in ENTRIES_OF_1987.split() if f"{name}`" not in table] == []
    rows = dict(re.findall(r"\| (-\d{4}) \| `(\w+)`", table))
    assert {int(code) for code in rows} == CODES
    assert all(getattr(mowse, name).code == int(code) for code, name in rows.items())


async def test_the_examples_of_the_api_page_work(mowse_pair):
    names = {"attrs": attrs, **{name: getattr(mowse, name) for name in mowse.__all__}}
    for example in re.findall(r"(?s)```python\n(.*?)```", page("api.md")):
        exec(example, names)
    async with mowse_pair(names["Counter"], names["Blink"]) as pair:
        pair.host.kernel.create_instance(names["Counter"]())
        counter = pair.workstation.kernel.create_instance(names["Counter"]())
        await asyncio.sleep(1)
        assert await counter.ask(bytes(5000)) == 5000
        items = []
        assert await pair.host.invoke("blink.start", {"led": "red"}, items.append) == {"times": 1}
        assert items == [{"blinking": "red"}]
        with pytest.raises(mowse.UsageError, match="tiems"):
            await pair.host.invoke("blink.start", {"led": "red", "tiems": 2})

"""The public names are promised to later releases: add to these lists, and never take away."""

import inspect
import re

import pytest

import mowse
import mowse_runtime
from mowse.api.library import Library
from mowse.api.plugin import Hooks
from mowse.channels.switch import REFUSED_ORDERS
from mowse_runtime.config.settings import fields_of
from tests.support import ROOT

PINNED = sorted((ROOT / "tests/fixtures/runtime").glob("public-api*.txt"))
CODES = {*range(-1015, -999), -1201, -1202, -1203, -1301, -1302} - {-1004}
CLASSES = ("Capability", "Stream", "Pipe", "Listener", "Services", "Call", "TerminalReader")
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


def surface():
    lines = {f"{it.__name__}.{name}" for it in (mowse, mowse_runtime) for name in it.__all__}
    for kind in (getattr(mowse, name) for name in CLASSES):
        for name, member in inspect.getmembers(kind):
            if not name.startswith("_"):
                takes = inspect.signature(member).parameters if inspect.isfunction(member) else ()
                lines.add(f"{kind.__name__}.{name} {' '.join(takes)}".strip())
    return lines


def test_the_surface_is_as_pinned():
    assert surface() == {line for path in PINNED for line in path.read_text().splitlines()}


@pytest.mark.parametrize("package", [mowse, mowse_runtime])
def test_every_name_loads_is_typed_and_is_documented(package):
    typed = set(re.findall(r"(\w+) as \1\b", inspect.getsource(package))) - {"lazy_exports"}
    assert typed == set(package.__all__)
    pages = page("api.md") + page("api-runtime.md") + page("names-1987.md")
    for name in package.__all__:
        assert getattr(package, name) is not None
        assert re.search(rf"`{name}\b", pages), name


def test_every_hook_call_order_and_setting_is_documented():
    names = [name for kind in (Hooks, Library) for name in vars(kind) if name[0] != "_"]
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

"""A name that is taken, of any kind, leaves the later plugin out with the reason."""

import sys
import types

import pytest

from mowse_runtime import Plugins
from mowse_runtime.config import claims
from mowse_runtime.config.core_commands import COMMON_FLAGS, NODE_FLAGS, OWN_OPERATIONS
from mowse_runtime.config.entrypoints import installed
from mowse_runtime.node.built_in import BuiltIns

HEAD = "import attrs, click\nfrom mowse import *\n"


def hook(name, value):
    return f"@hookimpl\ndef mowse_{name}(): return {value}\n"


def flag(spelling, command="connect", default="''"):
    field = f"x: {type(eval(default)).__name__} = setting({default}, '', flag={spelling!r}"
    return f"@attrs.frozen\nclass S:\n {field}, commands=({command!r},))\n" + hook("settings", "S")


def capability(name="mine", mark="minor(64)"):
    body = f" name = {name!r}\n @{mark}\n async def f(self, *_): ...\n"
    return f"class C(Capability):\n{body}" + hook("capabilities", "[C]")


def command(*flags):
    options = "".join(f"@click.option({each!r}, 'v{n}')\n" for n, each in enumerate(flags))
    given = hook("commands", "[Command('new', '', __name__ + ':new')]")
    return f"@click.command()\n{options}def new(**_): ...\n{given}"


def spec(name):
    return f"class H:\n @hookspec\n def {name}(self): ...\n" + hook("hookspecs", "[H]")


def key(letter):
    return hook("actions", f"[Action({letter!r}, '', print)]")


@pytest.fixture
def load(monkeypatch):
    def load(*texts):
        sources = {name: source() for name, _, source in installed()}
        for number, text in enumerate(texts):
            module = sources[f"new{number}"] = types.ModuleType(f"new{number}")
            monkeypatch.setitem(sys.modules, module.__name__, module)
            exec(HEAD + text, vars(module))
        plugins = Plugins(sources=sources)
        plugins.complete()
        if "new" in plugins.commands():
            try:
                plugins.load_command(plugins.commands()["new"])
            except Exception as error:
                assert "is broken" in str(error)
        return {it.name: it.reason for it in plugins.all if it.state != "loaded"}

    return load


TAKEN = [
    (flag("--log"), "the flag --log of `mowse connect`", "wsterm"),
    (flag("-b/--beep"), "the flag -b of `mowse connect`", "core"),
    (flag("--x/--no-dtr", "serve", "False"), "the flag --no-dtr of `mowse serve`", "core"),
    (flag("--headless"), "the flag --headless of `mowse connect`", "core"),
    (flag("-h", "attach"), "the flag -h of `mowse attach`", "core"),
    (flag("--command", "attach"), "the flag --command of `mowse attach`", "shell"),
    (flag("-r", "cp"), "the flag -r of `mowse cp`", "bft"),
    (flag("--config", "cp"), "the flag --config of `mowse cp`", "core"),
    (command("--config"), "the flag --config of `mowse new`", "core"),
    (hook("settings", "Line"), "the settings class mowse.api.line.Line", "core"),
    (key("b"), "the Ctrl-T key 'b'", "wsterm"),
    (key("q"), "the Ctrl-T key 'q'", "wsterm"),
    (key("a"), "the Ctrl-T key 'a'", "bootstrap"),
    (hook("commands", "[Command('cp', '', 'x:y')]"), "the command 'cp'", "bft"),
    (hook("transports", "[Transport('TCP', '', print)]"), "the scheme 'tcp'", "net"),
    (
        hook("front_ends", "[FrontEnd('shell', System.HOST, print)]"),
        "the front end 'shell'",
        "shell",
    ),
    (capability("mowse"), "the capability 'mowse'", "core"),
    (capability("WSTERM"), "the capability 'WSTERM'", "wsterm"),
    (capability("bootstrap"), "the capability 'bootstrap'", "bootstrap"),
    (capability(mark="operation('status')"), "the operation 'status'", "core"),
    (capability(mark="operation('mowse.copy')"), "the operation 'mowse.copy'", "core"),
    (capability(mark="operation('bare.run')"), "the operation 'bare.run'", "bootstrap"),
    (capability(mark="offer(RunTask, Route.LINK)"), "the offer of mowse.run by link", "run"),
    (
        "class T(Task): operation = 'quit'\n" + capability(mark="offer(T, Route.SHELL)"),
        "the operation 'quit'",
        "core",
    ),
    (spec("mowse_actions"), "the hook mowse_actions", "core"),
    (spec("mowse_exec_utilities"), "the hook mowse_exec_utilities", "exec"),
]


@pytest.mark.parametrize(("text", "claim", "holder"), TAKEN, ids=[row[1] for row in TAKEN])
def test_a_bundled_name_is_kept(load, text, claim, holder):
    assert load(text) == {"new0": f"{claim} is taken by the plugin {holder}"}


@pytest.mark.parametrize(
    "text", [flag("--new"), flag("-Z", "serve"), key("Z"), capability(), command(), spec("mowse_z")]
)
def test_the_earlier_of_two_plugins_keeps_the_name(load, text):
    left_out = load(text, text)
    assert list(left_out) == ["new1"]
    assert left_out["new1"].endswith("is taken by the plugin new0")


def test_a_plugin_may_not_clash_with_itself(load):
    assert load(command("-x", "-x")) == {"new0": "it has the flag -x of `mowse new` twice"}


def test_names_that_only_look_taken(load):
    on_the_console = capability(mark="offer(CopyTask, Route.BOOT_LOADER)")
    assert not load(flag("--log", "attach"), command("--log", "-b"), on_the_console)


def test_a_plugin_that_is_out_holds_nothing(load):
    assert list(load(key("Z") + flag("--log"), flag("--new"))) == ["new0"]


def test_the_tables_of_built_in_names_are_whole():
    assert set(OWN_OPERATIONS) == set(BuiltIns(*[None] * 5).table)
    plugins = Plugins(sources={})
    for name in NODE_FLAGS:
        real = plugins.load_command(plugins.commands()[name])(plugins)
        common = {claims.flag_claim(each, name) for each in COMMON_FLAGS}
        listed = {each for each in claims.built_in("settings") if each.endswith(f" {name}`")}
        assert listed == {*claims.of_command(name, real), *common}

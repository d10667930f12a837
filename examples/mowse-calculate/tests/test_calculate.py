import mowse_calculate
import pytest

from mowse import Refused, UsageError
from mowse_runtime.testing import LineSpec, tox_factors, wait_for

PLUGINS = {"calculate": mowse_calculate}


def ask(node, verb, numbers):
    return node.invoke("calculate", {"verb": verb, "numbers": numbers})


@pytest.mark.parametrize(
    ("verb", "answer"), [("add", "9"), ("subtract", "3"), ("multiply", "18"), ("divide", "2")]
)
async def test_either_side_can_ask_on_a_slow_line(mowse_pair, verb, answer):
    async with mowse_pair(plugins=PLUGINS, spec=LineSpec(baud=1200, delay=0.3)) as pair:
        assert await ask(pair.workstation, verb, "6 3") == answer
        assert await ask(pair.host, verb, "6 3") == answer


@pytest.mark.parametrize(
    ("numbers", "reason"), [("1 0", "by zero"), ("one two", "two numbers"), ("1", "two numbers")]
)
async def test_a_refusal_says_why_and_does_no_harm(mowse_pair, numbers, reason):
    async with mowse_pair(plugins=PLUGINS) as pair:
        with pytest.raises(Refused, match=reason):
            await ask(pair.workstation, "divide", numbers)
        assert await ask(pair.workstation, "divide", "1 8") == "0.125"


async def test_a_wrong_argument_is_named(mowse_pair):
    async with mowse_pair(plugins=PLUGINS) as pair:
        with pytest.raises(UsageError, match="verb must be one of add,"):
            await ask(pair.workstation, "square", "6 3")


async def test_a_stream_carries_more_than_a_message_holds(mowse_pair):
    async with mowse_pair(plugins=PLUGINS) as pair:
        column = ["1." + "0" * 100] * 1000
        assert float(await pair.workstation.invoke("calculate.total", {"numbers": column})) == 1000
        with pytest.raises(Refused, match="six is not a number"):
            await pair.workstation.invoke("calculate.total", {"numbers": ["6", "six"]})


async def test_the_config_sets_the_digits(mowse_pair):
    async with mowse_pair(plugins=PLUGINS, config="[plugin.calculate]\ndigits = 3") as pair:
        assert await ask(pair.workstation, "divide", "2 3") == "0.667"


def over_serial(rig):
    rig.link()


def over_net(rig):
    rig.spawn(["mowse", "serve", "unix:../socket"], "host")
    wait_for((rig.folder / "socket").exists)
    rig.connect("unix:../socket")
    rig.status()


LINES = {"serial": over_serial, "net": over_net}
FACTORS = tox_factors()  # ["net", "bft"] under `tox -e py315-net-bft`


@pytest.mark.parametrize("line", [name for name in FACTORS if name in LINES] or ["serial"])
def test_the_command_with_real_processes(mowse_rig, line):
    mowse_rig.enable("calculate", line, *FACTORS)
    assert "failed" not in mowse_rig.mowse("plugins").stdout  # an unknown factor fails here
    LINES[line](mowse_rig)
    assert mowse_rig.mowse("calculate", "multiply", "-6", "7").stdout == "-42\n"

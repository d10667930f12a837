"""The forward tests that concern the host, against the native one."""

import pytest

import mowse_forward
from tests.capabilities.forward import test_forward as shared
from tests.capabilities.forward.test_forward import KINDS, Forwarding
from tests.plugins.native.host import NativePair

pytestmark = pytest.mark.real_time


@pytest.fixture
def linked(tmp_path):
    return lambda **options: NativePair(tmp_path, plugins={"forward": mowse_forward}, **options)


test_finishing_first = shared.test_the_server_may_finish_first_and_go_on_reading
test_a_stalled_reader = shared.test_a_reader_that_stalls_holds_up_only_its_writer
test_a_reset = shared.test_a_reset_is_not_taken_for_the_end
test_refusals = shared.test_a_refused_connection_and_a_taken_port_are_explained
test_ending = shared.test_the_port_and_its_connections_end_when_the_user


@KINDS
async def test_several_connections(linked, kind):
    await shared.test_several_connections_with_half_close(linked, "extended", kind)


async def test_a_name_that_is_not_in_the_hosts_file(linked):
    async with linked() as pair, Forwarding(pair.workstation, "local", "0:a.invalid:1") as forward:
        assert await forward.is_reset()
        assert "only the names in /etc/hosts" in (await forward.items.get())["note"]

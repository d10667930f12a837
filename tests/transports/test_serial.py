import contextlib

import pytest
import serial

from mowse import System
from mowse_runtime.testing import LineSpec, PtyLine, TransportConformance


class TestSerial(TransportConformance):
    passes_close = False
    bad_line = "/dev/no-such-port"

    @contextlib.asynccontextmanager
    async def ends(self, folder):
        with PtyLine(folder / "a", folder / "b", LineSpec(baud=0)) as line:
            yield await self.open(str(line.a)), await self.open(str(line.b), System.HOST)


@pytest.mark.real_time
async def test_the_control_lines_are_set_before_the_port_opens(mowse_rig, monkeypatch):
    seen, real_open = [], serial.Serial.open
    monkeypatch.setattr(
        serial.Serial, "open", lambda port: (seen.append((port.dtr, port.rts)), real_open(port))
    )
    options = {"dtr": False, "rts": False, "baud": 250000}
    await (await TestSerial.open(str(mowse_rig.line().a), **options)).close()
    assert seen == [(False, False)]


@pytest.mark.real_time
async def test_output_that_never_leaves_does_not_hold_up_closing(mowse_rig, monkeypatch):
    dropped = []
    monkeypatch.setattr("mowse_runtime.system.serial_ports.DRAIN_SECONDS", 0)
    monkeypatch.setattr(serial.Serial, "out_waiting", 5)
    monkeypatch.setattr(serial.Serial, "reset_output_buffer", lambda port: dropped.append(port))
    await (await TestSerial.open(str(mowse_rig.line().a))).close()
    assert len(dropped) == 1

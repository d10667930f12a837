import contextlib

from mowse import System
from mowse_runtime.testing import LineSpec, PtyLine, TransportConformance


class TestSerial(TransportConformance):
    passes_close = False
    bad_line = "/dev/no-such-port"

    @contextlib.asynccontextmanager
    async def ends(self, folder):
        with PtyLine(folder / "a", folder / "b", LineSpec(baud=0)) as line:
            yield await self.open(str(line.a)), await self.open(str(line.b), System.HOST)

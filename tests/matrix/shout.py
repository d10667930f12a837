"""A plugin for SMM to talk to across the line."""

from mowse import Capability, hookimpl, minor
from mowse_smm import ATTENTION_MINOR, PseudoProcess, Reason

MOWSE_NEEDS = ("smm",)


class Shout(Capability):
    name = "shout"

    @minor(ATTENTION_MINOR)
    def attention(self, message):
        self.spawn(self.talk(*PseudoProcess.behind(self, message)))

    async def talk(self, terminal, reason):
        if reason == Reason.LINE_WAITING and (line := await terminal.input()).ok:
            side = self.kernel.system.label
            await terminal.output(f"{line.text.decode().upper().strip()} on the {side}\n")


@hookimpl
def mowse_capabilities():
    return [Shout]

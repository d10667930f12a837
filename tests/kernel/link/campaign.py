"""Random bad lines: python -m tests.kernel.link.campaign [DAMAGED_FRAMES [FIRST_SEED]]."""

import itertools
import random
import sys

from mowse import ConsoleText, Detached
from mowse_runtime.testing import LineSpec
from tests.kernel.link.sim import Sim

LANES = (0, 1, 2, 3)
SMALL_BUFFER = 64
COARSEST_TIMER = 0.016  # seconds, as on Windows, or behind an FTDI adapter


def bad_line(rng, seed, base):
    def rate(chance, low, high):
        return 10 ** rng.uniform(low, high) if rng.random() < chance else 0.0

    return LineSpec(
        **base,
        ber=rate(0.5, -5, -2.6),
        drop=rate(0.6, -3.2, -1.8),
        insert=rate(0.6, -3.2, -1.8),
        burst=rate(0.5, -3.5, -2.2),
        burst_length=rng.randint(2, 40),
        framing=rng.random() < 0.5,
        longest_burst=rng.choice([0, 50]),
        longest_drop=rng.choice([1, 1, 8]),
        packet_loss=rate(0.2, -2, -1.2),
        seed=seed,
    )


def hardware(rng, baud):
    """What a line is for good: plain, a radio, a small buffer or half duplex."""
    radio = {"buffer": 1024, "drain": 0.04 * baud, "delay": 0.03}
    small_buffer = {"buffer": SMALL_BUFFER, "drain": 0.05 * baud, "delay": 0, "tick": 200 / baud}
    half_duplex = {"half_duplex": True, "delay": 0, "tick": 200 / baud}
    return rng.choice([{}, {}, {}, radio, small_buffer, half_duplex])


def trial(seed):
    """Everything must arrive, right and once. Returns the damaged frames, and the noise shown."""
    rng = random.Random(seed)
    base = {
        "baud": rng.choice([9600, 115200, 115200, 921600]),
        "delay": rng.choice([0, 0, 0.01, 0.3]),
        "seven_bit": rng.random() < 0.2,
        "swallow": rng.choice([b"", b"", b"\x11\x13", b"\0"]),
        "tick": 0.02,
    }
    base |= hardware(random.Random(f"hardware {seed}"), base["baud"])
    # Turns and bursts must be timed, so such a line needs its true speed and a usual timer.
    timed = base.get("half_duplex") or base.get("buffer") == SMALL_BUFFER
    options = {"baud": base["baud"]} if timed else {}
    sim = Sim(LineSpec(**base, ber=1e-4, seed=seed), **options).attach()
    sim.workstation.events.clear()  # until it is attached, a terminal shows whatever comes
    sim.grain = rng.choice([0, 100, 200, 200, 200, 400]) * 10 / base["baud"]
    if timed:
        sim.grain = min(sim.grain, COARSEST_TIMER)
    sent, count = {}, 1 if timed and base["baud"] == 9600 else 6  # that one carries so little
    for end, lane in itertools.product(sim.ends, LANES):
        parts = [rng.randbytes(rng.randint(1, 3000)) * rng.choice([1, 1, 3]) for _ in range(count)]
        end.send(lane, data := b"".join(parts))
        sent[end, lane] = data

    def done():
        return not any(data for end in sim.ends for data in end.to_send.values()) and all(
            len(sim.ends[end is sim.workstation].got.get(lane, b"")) >= len(data)
            for (end, lane), data in sent.items()
        )

    for phase in range(400):
        for end in sim.ends:
            end.wire.change(bad_line(rng, seed * 1000 + phase, base))
            end.wire.is_cut = False
            if rng.random() < 0.1:
                end.wire.cut()
        if sim.run(done, rng.uniform(0.1, 20)):
            break
    assert done(), f"seed {seed}: stuck"
    for (end, lane), data in sent.items():
        assert sim.ends[end is sim.workstation].got[lane] == data, f"seed {seed}: wrong bytes"
    for end in sim.ends:
        assert not (told := end.told(Detached)), f"seed {seed}: {told}"
    shown = b"".join(text.data for end in sim.ends for text in end.told(ConsoleText))
    return sum(end.link.meters["packets_damaged"] for end in sim.ends), shown


def main(wanted="1000000", first="0"):
    damaged = stray = 0
    for count, seed in enumerate(itertools.count(int(first)), 1):
        frames, shown = trial(seed)
        damaged, stray = damaged + frames, stray + len(shown)
        if count % 50 == 0 or damaged >= int(wanted):
            print(f"{count} lines, {damaged} damaged frames, no wrong byte", end="; ")
            print(f"{stray} bytes of noise were shown as console text", flush=True)
        if damaged >= int(wanted):
            return


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Sizes, rates and times left, in words."""

from __future__ import annotations

from collections import deque

WINDOW = 8.0  # seconds over which the rate is taken


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def size_text(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.{int(unit != 'B' and count < 99.95)}f} {unit}"
        count /= 1000
    return f"{count:.1f} TB"


def time_text(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{rest:02}" if hours else f"{minutes}:{rest:02}"


class Speed:
    """A transfer's recent rate."""

    def __init__(self) -> None:
        self._samples: deque[tuple[float, int]] = deque()

    def note(self, now: float, done: int) -> None:
        if self._samples and done < self._samples[-1][1]:
            self._samples.clear()
        self._samples.append((now, done))
        while len(self._samples) > 2 and now - self._samples[0][0] > WINDOW:
            self._samples.popleft()

    def summary(self, done: int, total: int) -> str:
        text = f"{100 * done // total}%" if done <= total and total else size_text(done)
        (then, before), (now, after) = self._samples[0], self._samples[-1]
        if now <= then:
            return text
        rate = (after - before) / (now - then)
        left = f" {time_text((total - done) / rate)} left" if rate and total > done else ""
        return f"{text} {size_text(rate)}/s{left}"

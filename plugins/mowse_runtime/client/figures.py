"""A session's gauges and meters, in words and with their units."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

UNITS: dict[str, Callable[[Any], str]] = {
    "round_trip": lambda seconds: f"{1000 * seconds:.1f} ms",
    "rate": lambda rate: f"{rate / 1000:,.2f} kB/s",
    "frame_size": lambda size: f"{size:,} bytes",
    "parity": lambda size: f"{size} bytes in 255" if size else "none",
    "burst_limit": lambda size: f"{size:,} bytes" if size else "none",
    "byte_error_rate": lambda share: f"1 byte in {1 / share:,.0f}" if share else "none seen",
}


def describe_figures(figures: Mapping[str, Any]) -> list[tuple[str, str]]:
    """A label and a text for each figure. A meter's own name says what it counts."""
    return [
        (name.replace("_", " "), UNITS.get(name, _plain)(value)) for name, value in figures.items()
    ]


def _plain(value: object) -> str:
    return f"{value:,}" if isinstance(value, int) else str(value)

"""Cutting a program down to what the kernel loads. On MIPS the rest is most of a small one."""

from __future__ import annotations

from typing import Literal, NamedTuple

from .cpus import CLASS, ELF, ORDER


class Layout(NamedTuple):
    """Where the fields are in an ELF header, and in each of its program headers."""

    table: slice
    entry_size: slice
    entries: slice
    sections: tuple[slice, slice]
    offset: slice
    size: slice


def _at(start: int, size: int) -> slice:
    return slice(start, start + size)


LAYOUTS = {
    b"\1": Layout(
        _at(28, 4), _at(42, 2), _at(44, 2), (_at(32, 4), _at(48, 4)), _at(4, 4), _at(16, 4)
    ),
    b"\2": Layout(
        _at(32, 8), _at(54, 2), _at(56, 2), (_at(40, 8), _at(60, 4)), _at(8, 8), _at(32, 8)
    ),
}


def trimmed(program: bytes) -> bytes:
    """Without its section headers, and whatever else follows its last segment."""
    layout = LAYOUTS.get(program[CLASS]) if program.startswith(ELF) else None
    if not layout:
        return program
    order: Literal["big", "little"] = "big" if program[ORDER] == b"\2" else "little"

    def number(field: slice, base: int = 0) -> int:
        return int.from_bytes(program[base + field.start : base + field.stop], order)

    table, step = number(layout.table), number(layout.entry_size)
    entries = [table + step * index for index in range(number(layout.entries))]
    if not entries:
        return program
    kept = bytearray(
        program[: max(number(layout.offset, at) + number(layout.size, at) for at in entries)]
    )
    for field in layout.sections:
        kept[field] = bytes(field.stop - field.start)
    return bytes(kept)

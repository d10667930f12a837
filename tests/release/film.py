"""Terminals' screens over time, as an animated SVG."""

import itertools
from xml.sax.saxutils import escape

CELL_WIDTH, CELL_HEIGHT, BASELINE, MARGIN = 8.4, 18, 14, 12
BACKGROUND, TITLE_BAR, TEXT = "#16181d", "#363b47", "#dcdfe4"
FONT = "14px ui-monospace,Menlo,Consolas,'DejaVu Sans Mono',monospace"


class Film:
    """Each screen is a pyte screen. They are stacked, each under its title."""

    def __init__(self, screens):
        self._screens = screens
        self._takes = {}  # for each row, the times at which it changed, and to what

    def take(self, now):
        row = 0
        for screen in self._screens.values():
            for line in range(screen.lines):
                row += 1
                takes = self._takes.setdefault(row, [])
                drawn = _draw([screen.buffer[line][it] for it in range(screen.columns)], row)
                if not takes or takes[-1][1] != drawn:
                    takes.append((now, drawn))
            row += 1

    def svg(self, seconds):
        """A viewer that does not animate shows the last frame."""
        columns = max(screen.columns for screen in self._screens.values())
        width, row, parts = round(_x(columns) + MARGIN), 0, []
        for title, screen in self._screens.items():
            parts += [_bar(0, width, row, TITLE_BAR), _text(title, 0, row, TEXT)]
            row += screen.lines + 1
        for takes in self._takes.values():
            for (start, drawn), (end, _) in itertools.pairwise([*takes, (seconds, "")]):
                if drawn:
                    parts.append(_shown(drawn, start / seconds, end / seconds, seconds))
        height = row * CELL_HEIGHT + MARGIN
        return "\n".join(
            [
                f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
                f'viewBox="0 0 {width} {height}" xml:space="preserve">',
                f"<style>text{{font:{FONT};white-space:pre}}</style>",
                f'<rect width="100%" height="100%" fill="{BACKGROUND}"/>',
                *parts,
                "</svg>\n",
            ]
        )


def _shown(drawn, start, end, seconds):
    last = "visible" if end == 1 else "hidden"
    return (
        f'<g visibility="{last}"><animate attributeName="visibility" dur="{seconds:.1f}s" '
        f'values="hidden;visible;{last}" keyTimes="0;{start:.4f};{end:.4f}" '
        f'repeatCount="indefinite"/>{drawn}</g>'
    )


def _draw(cells, row):
    parts, column = [], 0
    for reverse, run in itertools.groupby(cells, lambda cell: cell.reverse):
        text = "".join(cell.data for cell in run)
        if reverse:
            parts.append(_bar(_x(column), len(text) * CELL_WIDTH, row, TEXT))
        if text.strip():
            parts.append(_text(text.rstrip(), column, row, BACKGROUND if reverse else TEXT))
        column += len(text)
    return "".join(parts)


def _x(column):
    return MARGIN + column * CELL_WIDTH


def _bar(x, width, row, colour):
    size = f'width="{width:.0f}" height="{CELL_HEIGHT}"'
    return f'<rect x="{x:.0f}" y="{row * CELL_HEIGHT}" {size} fill="{colour}"/>'


def _text(text, column, row, colour):
    place = f'x="{_x(column):.0f}" y="{row * CELL_HEIGHT + BASELINE}"'
    return f'<text {place} fill="{colour}">{escape(text)}</text>'

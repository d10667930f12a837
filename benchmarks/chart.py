"""The transfer benchmark as an SVG bar chart."""

from __future__ import annotations

COLOURS = {
    "mowse": "#1f6feb",
    "mowse, native host": "#1a7f37",
    "ZMODEM": "#8b949e",
    "C-Kermit": "#d29922",
}
LEFT, TOP, BAR, SCALE, LEGEND_STEP = 130, 56, 13, 1.3, 150
ROW = (len(COLOURS) + 1) * BAR


def chart(rows: dict[str, dict[str, float]]) -> str:
    height, full = TOP + len(rows) * ROW, LEFT + 100 * SCALE
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="760" height="{height}" '
        'font-family="sans-serif" font-size="12">',
        '<rect width="100%" height="100%" fill="white"/>',
        f'<text x="{LEFT}" y="18" font-size="14">Percent of raw line rate</text>',
        f'<path d="M{full} {TOP - 6}V{height - 6}" stroke="#d0d7de"/>',
    ]
    for index, (tool, colour) in enumerate(COLOURS.items()):
        x = LEFT + LEGEND_STEP * index
        parts.append(f'<text x="{x}" y="38" fill="{colour}">&#9632; {tool}</text>')
    for number, (label, scores) in enumerate(rows.items()):
        top = TOP + number * ROW
        parts.append(f'<text x="{LEFT - 8}" y="{top + ROW // 2}" text-anchor="end">{label}</text>')
        for index, (tool, score) in enumerate(scores.items()):
            y, width = top + index * BAR, round(score * SCALE, 1)
            parts += [
                f'<rect x="{LEFT}" y="{y}" width="{width}" height="11" fill="{COLOURS[tool]}"/>',
                f'<text x="{LEFT + width + 4:.1f}" y="{y + 10}" font-size="11">'
                f"{f'{score:.1f}' if score else 'failed'}</text>",
            ]
    return "\n".join([*parts, "</svg>\n"])

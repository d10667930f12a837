"""Draws the automaton for the docs: python -m mowse_smm.diagram."""

from __future__ import annotations

from .table import MAY_STAY, TABLE, Symbol, TerminalState

COMMON = 5  # a way out that this many states share is left to the table


def diagram() -> str:
    """A Mermaid diagram of the changes of state."""
    lines = ["```mermaid", "stateDiagram-v2", f"  [*] --> {TerminalState.PORT_CLOSED.name.lower()}"]
    exits = [(symbol, step.state) for row in TABLE.values() for symbol, step in row.items()]
    for state, row in TABLE.items():
        labels: dict[TerminalState, list[str]] = {}
        for symbol, (action, target) in sorted(row.items()):
            session_error = target in (
                TerminalState.PORT_CLOSED,
                TerminalState.PORT_RESERVED,
                TerminalState.ERROR,
            )
            shared = session_error and exits.count((symbol, target)) >= COMMON
            if action in MAY_STAY:
                labels.setdefault(state, []).append(symbol.name)
            if target is not state and (state is TerminalState.IDLE or not shared):
                labels.setdefault(target, []).append(symbol.name)
        for target, names in labels.items():
            label = ", ".join(names) if len(names) < 8 else "any other VTP symbol"
            lines.append(f"  {state.name} --> {target.name}: {label}".lower())
    return "\n".join([*lines, "```"])


def matrix() -> str:
    """A Markdown table of action/next state, as in the manual's lost figure."""
    rows = [
        ["Symbol", *(f"{state:d}" for state in TerminalState)],
        ["---"] * (len(TerminalState) + 1),
    ]
    for symbol in Symbol:
        steps = (TABLE[state].get(symbol) for state in TerminalState)
        cells = (f"{step.action:d}/{step.state:d}" if step else "?" for step in steps)
        rows.append([f"{int(symbol) or ''} {symbol.name.lower()}".strip(), *cells])
    states = ", ".join(f"{state:d} {state.name.lower()}" for state in TerminalState)
    return "\n".join([f"States: {states}.", "", *(f"| {' | '.join(row)} |" for row in rows)])


if __name__ == "__main__":
    print(diagram(), matrix(), sep="\n\n")

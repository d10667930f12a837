"""The fuzz targets, and the inputs that are kept for each: inputs/NAME.hex has one to a line."""

from pathlib import Path

FOLDER = Path(__file__).with_name("inputs")

# Each program's targets, with the longest input of each. Short ones are many times as quick.
PROGRAMS = {
    "core": {
        "inflate": 120,
        "deflate": 200,
        "reed_solomon": 48,
        "signals": 64,
        "frames": 48,
        "bodies": 64,
        "payloads": 64,
    },
    "services": {
        "command_line": 100,
        "run_json": 150,
        "file_request": 64,
        "small_changes": 120,
        "copy_report": 40,
        "signature": 64,
        "terminal": 80,
        "address": 80,
        "file_records": 32,
        "first_record": 260,
    },
    "session": {"session": 300},
}
TARGETS = {target: program for program, targets in PROGRAMS.items() for target in targets}


def unpack(target, folder):
    """Write each kept input to a file in `folder`, and return their paths."""
    folder.mkdir(parents=True, exist_ok=True)
    lines = (FOLDER / f"{target}.hex").read_text().split()
    paths = [folder / f"kept-{number}" for number in range(len(lines))]
    for path, line in zip(paths, lines, strict=True):
        path.write_bytes(bytes.fromhex(line))
    return paths


def keep(target, folder):
    lines = sorted(path.read_bytes().hex() + "\n" for path in folder.iterdir())
    (FOLDER / f"{target}.hex").write_text("".join(lines))

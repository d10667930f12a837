"""What it costs to send a program again after one added `if`: python -m benchmarks.rebuild

The program is compiled here with `cc`, statically and stripped. Its own code comes first, so the
change moves all of the C library. rsync and xdelta3 are left out if they are not installed.
"""

import re
import shutil
import subprocess
import time
from pathlib import Path

from mowse_runtime.testing import LineSpec, Rig

SOURCE = """
#include <math.h>
#include <regex.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
int main(int argc, char **argv) {
    regex_t pattern; char text[80]; time_t now = time(0); double x = 0;
#ifdef REBUILT
    if (argc > 5) { fprintf(stderr, "too many arguments: %d\\n", argc); return 2; }
#endif
    if (argc < 3 || regcomp(&pattern, argv[1], 0) || sscanf(argv[2], "%lf", &x) != 1) return 1;
    strftime(text, sizeof text, "%c", localtime(&now));
    printf("%s %g\\n", text, pow(sin(x), log(x)) + atan2(x, exp(x)));
    return regexec(&pattern, text, 0, 0, 0);
}
"""


def compiled(path: Path, *options: str) -> Path:
    command = ["cc", "-O2", "-s", "-static", "-w", *options, "-x", "c", "-", "-lm", "-o", str(path)]
    subprocess.run(command, input=SOURCE.encode(), check=True)
    return path


def mowse(rig: Rig, old: Path, new: Path) -> tuple[int, float]:
    """Bytes both ways, and seconds from starting `mowse cp` to its exit, at 115200 baud."""
    rig.link()
    rig.mowse("cp", old, ":app")
    rig.mowse("detach")
    for node in rig.nodes.values():
        node.terminate()
        node.wait()
    line = rig.line(LineSpec(), "paced")
    rig.connect(line.a)
    rig.attach(line.b)
    rig.status()
    before, began = sum(line.sent.values()), time.perf_counter()
    rig.mowse("cp", new, ":app")
    seconds = time.perf_counter() - began
    assert (rig.root("host") / "app").read_bytes() == new.read_bytes()
    return sum(line.sent.values()) - before, seconds


def rsync(old: Path, new: Path) -> int:
    target = shutil.copy(old, old.with_name("target"))
    command = ["rsync", "-z", "-I", "--no-whole-file", "--stats", "--no-h", new, target]
    told = subprocess.check_output(command, text=True)
    return sum(map(int, re.findall(r"Total bytes (?:sent|received): (\d+)", told)))


def xdelta3(old: Path, new: Path) -> int:
    return len(subprocess.check_output(["xdelta3", "-9", "-e", "-c", "-s", old, new]))


def main() -> None:
    with Rig() as rig:
        old, new = compiled(rig.folder / "old"), compiled(rig.folder / "new", "-DREBUILT")
        size, (sent, seconds) = new.stat().st_size, mowse(rig, old, new)
        print(f"A stripped static program of {size:,} bytes, rebuilt")
        print(f"mowse    {sent:9,} bytes {sent / size:6.1%}, in {seconds:.1f} s at 115200 baud")
        for peer in (rsync, xdelta3):
            if shutil.which(peer.__name__):
                sent = peer(old, new)
                print(f"{peer.__name__:8} {sent:9,} bytes {sent / size:6.1%}")


if __name__ == "__main__":
    main()

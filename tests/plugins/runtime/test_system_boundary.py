"""What runs on a workstation reaches the operating system only through mowse_runtime.system."""

import ast

from tests.support import ROOT

PORTABLE = (
    *(f"plugins/mowse_{name}" for name in ("runtime", "wsterm", "bootstrap", "console")),
    *(f"plugins/mowse_{name}" for name in ("boost", "modem", "native", "uboot")),
    *(f"capabilities/mowse_{name}" for name in ("bft", "run", "forward")),
    *(f"transports/mowse_{name}" for name in ("net", "serial", "pty")),
)
EXEMPT = (
    "mowse_runtime/system/",
    "mowse_runtime/testing/",
    "mowse_bootstrap/receiver.py",  # these two run only on the far side
    "mowse_bootstrap/stand_ins/",
)
MODULES = {"termios", "fcntl", "signal", "select", "tty", "pty", "grp", "pwd", "resource"}
NAMES = {
    *("AF_UNIX", "open_unix_connection", "start_unix_server", "create_unix_server"),
    *("getuid", "geteuid", "getgid", "getegid", "fork", "setsid", "openpty", "killpg"),
    *("add_reader", "add_writer", "add_signal_handler", "preexec_fn", "start_new_session"),
}


def system_calls(source):
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names} & MODULES
        elif isinstance(node, ast.ImportFrom) and not node.level:
            found |= {node.module} & MODULES | {alias.name for alias in node.names} & NAMES
        elif isinstance(node, ast.Attribute | ast.keyword):
            found |= {node.attr if isinstance(node, ast.Attribute) else node.arg} & NAMES
    return found


def test_each_way_in_is_seen():
    source = "import fcntl\nfrom os import getuid\nloop.add_reader(run(preexec_fn=f))"
    assert system_calls(source) == {"fcntl", "getuid", "add_reader", "preexec_fn"}


def test_only_the_system_package_calls_the_system():
    paths = [path for folder in PORTABLE for path in (ROOT / folder).rglob("*.py")]
    found = {
        str(path.relative_to(ROOT)): calls
        for path in paths
        if not any(part in path.as_posix() for part in EXEMPT)
        and (calls := system_calls(path.read_text()))
    }
    assert paths and found == {}

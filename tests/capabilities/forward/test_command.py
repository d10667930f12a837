"""`mowse forward` as installed."""

import functools
import http.client
import http.server
import random
import re
import subprocess
import threading

from tests.plugins.native.host import BOTH_HOSTS, LINKS


@BOTH_HOSTS
def test_a_web_page_both_ways_until_stopped(mowse_rig, host):
    rig, page = mowse_rig, random.Random(1).randbytes(200_000)
    (rig.root("host") / "page").write_bytes(page)
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=rig.root("host"))
    server = rig.cleanup.enter_context(http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler))
    threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
    rig.cleanup.callback(server.shutdown)
    LINKS[host](rig)
    target = f"127.0.0.1:{server.server_port}"
    argv = ["mowse", "forward", "-L", f"0:{target}", "-R", f"0:{target}"]
    forward = rig.spawn(argv, stdout=subprocess.PIPE, text=True)
    for near, far in (("here", "there"), ("there", "here")):
        said = forward.stdout.readline()
        port = re.fullmatch(rf"forwarding 127.0.0.1:(\d+) {near} to {target} {far}\n", said)[1]
        browser = http.client.HTTPConnection("127.0.0.1", int(port), timeout=60)
        browser.request("GET", "/page")
        assert browser.getresponse().read() == page
    taken = rig.mowse("forward", "-L", f"{server.server_port}:{target}", check=False)
    assert (taken.returncode, taken.stderr.count("\n")) == (1, 1)
    assert "choose another port" in taken.stderr
    forward.terminate()
    assert forward.wait(60) == 0


def test_misuse_is_reported_without_a_session(mowse_rig):
    for args in ((), ("-L", "80:web")):
        done = mowse_rig.mowse("forward", *args, check=False)
        assert done.returncode == 2
        assert "8080:localhost:80" in done.stderr

"""conftest.py says how to run these."""


def test_the_boot_reached_init_and_we_are_root(board):
    board.expect(r"Run /init as init process", timeout=0)
    assert board.run(["whoami"], check=True).stdout == "root\n"


def test_a_program_is_copied_and_its_kernel_message_is_seen(board, tmp_path):
    script = tmp_path / "self-test"
    script.write_text('echo "<2>self-test: $(hostname) passed" >/dev/kmsg\n')
    board.put(script, "/tmp/")
    board.run(["sh", "/tmp/self-test"], check=True)
    assert board.expect(r"self-test: (\w+) passed")[1] == "board"


def test_the_shell_can_still_be_typed_at(board):
    board.type("echo answer=$((6*7))")
    assert board.expect(r"answer=(\d+)\n")[1] == "42"

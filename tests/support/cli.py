"""Run the `wattbook` command as a user does, in a process of its own."""

import json
import secrets
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack

COMMAND = [sys.executable, "-m", "wattbook_clients"]

# A shell's background job ignores Ctrl-C, and so would the processes that the tests send it to.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


def wattbook(*arguments, expect=0, **options):
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == expect, done.stdout + done.stderr
    assert expect == 0 or "Traceback" not in done.stderr, done.stderr
    return done


def wattbook_json(*arguments, **options):
    return json.loads(wattbook(*arguments, "--json", **options).stdout)


def free_port(count=1):
    """The first of `count` consecutive free ports, below the range that outgoing connections take from."""
    while True:
        first = 10_000 + secrets.randbelow(22_000)
        try:
            with ExitStack() as held:
                for port in range(first, first + count):
                    held.enter_context(socket.socket()).bind(("127.0.0.1", port))
            return first
        except OSError:
            continue

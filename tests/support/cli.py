"""Run the `wattbook` command as a user does, in a process of its own."""

import json
import socket
import subprocess
import sys

COMMAND = [sys.executable, "-m", "wattbook_clients"]


def wattbook(*arguments, expect=0, **options):
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == expect, done.stdout + done.stderr
    assert expect == 0 or "Traceback" not in done.stderr, done.stderr
    return done


def wattbook_json(*arguments, **options):
    return json.loads(wattbook(*arguments, "--json", **options).stdout)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]

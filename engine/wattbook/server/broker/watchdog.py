"""Run a command for as long as our parent lives, however the parent dies.

The parent holds our standard input open; the system closes it even after kill -9. Our output is the
command's process id and then its log. This file runs as a script, with the standard library only.
"""

import os
import select
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable

_LINES_PER_SECOND = 200
_PR_SET_PDEATHSIG = 1


def main(parent: int, command: list[str]) -> None:
    child = subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        preexec_fn=_dies_with_us(),
    )
    try:
        signal.signal(signal.SIGTERM, lambda *_: child.kill())
        threading.Thread(target=_kill_when_orphaned, args=(parent, child), daemon=True).start()
        os.write(1, b"%d\n" % child.pid)
        _relay(child.stdout or ())
    finally:
        child.kill()
        child.wait()


def _dies_with_us() -> Callable[[], object] | None:
    """Linux can also cover the case that this process is the one killed."""
    if sys.platform != "linux":
        return None
    try:
        import ctypes
    except ImportError:
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _kill_when_orphaned(parent: int, child: "subprocess.Popen[bytes]") -> None:
    if sys.platform == "win32":
        os.read(0, 1)
    else:
        # A process that the parent forked would keep the pipe open, so watch the parent itself too.
        while os.getppid() == parent and not select.select([0], [], [], 0.1)[0]:
            pass
    child.kill()


def _relay(log: Iterable[bytes]) -> None:
    """Pass the log on, but only so fast: a client that breaks rules in a loop must not occupy the engine."""
    second, count = 0, 0
    for line in log:
        now = int(time.monotonic())
        second, count = now, count + 1 if now == second else 1
        if count <= _LINES_PER_SECOND:
            os.write(1, line)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2:])

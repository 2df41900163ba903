"""Runs a function over many inputs on all cores."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from threading import Thread
from typing import TypeVar

from wattbook.protocol.errors import WattbookError

Input = TypeVar("Input")
Output = TypeVar("Output")


@contextmanager
def on_all_cores(function: Callable[[Input], Output], inputs: Sequence[Input]) -> Iterator[Iterator[Output]]:
    """Start the work, and yield its results in the order of the inputs. Leaving drops what has not begun."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # A forked child would inherit the locks of the solver's threads, but not the threads.
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(min(cores, len(inputs)), context, _start_worker)
    try:
        _hold_ctrl_c(True)  # the workers inherit this, until they are ready for it
        try:
            results = pool.map(function, inputs)
        finally:
            _hold_ctrl_c(False)
        yield results
    except BrokenExecutor:
        raise WattbookError(
            'a worker process died. In a script, run the study under `if __name__ == "__main__":`'
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _hold_ctrl_c(hold: bool) -> None:
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_BLOCK if hold else signal.SIG_UNBLOCK, {signal.SIGINT})


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C reaches the whole group: go without a traceback
    _hold_ctrl_c(False)
    Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)

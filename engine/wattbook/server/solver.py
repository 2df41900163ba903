"""The process that solves auctions. A solver can hang, crash or hold the interpreter; the engine must not."""

import asyncio
import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from importlib import import_module
from queue import SimpleQueue
from typing import IO

import msgspec
from msgspec.structs import replace

from wattbook.clearing.case import Case
from wattbook.hosting.host import Handover, Solved, solve
from wattbook.protocol.auction import AuctionBook, BookOrder
from wattbook.protocol.entries import FailAuction, FinishAuction
from wattbook.protocol.settings import Settings

_RESULT = msgspec.json.Decoder(FinishAuction | FailAuction)
_PR_SET_PDEATHSIG = 1


class Solver:
    """Uses threads, not asyncio's subprocesses, which the selector loop that MQTT needs on Windows lacks."""

    def __init__(self, settings: Settings, base: Case | None) -> None:
        self._setup = pickle.dumps((settings, base))
        # Past its limit the search still has to price and check its best outcome.
        self._patience = settings.auction.time_limit_seconds * 1.5 + 5
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> int | None:
        """Start the worker unless it runs, and give its process id. It needs a second to load the solvers."""
        try:
            return self._running().pid
        except OSError:
            return None  # `solve` tries again, and fails its auction with the cause

    def _running(self) -> subprocess.Popen[bytes]:
        if self._process is None or self._process.poll() is not None:
            self.stop()
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,  # Ctrl-C is for the engine, which then stops this
            )
        return self._process

    def stop(self) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            process.wait()
            for pipe in (process.stdin, process.stdout):
                with suppress(OSError):
                    pipe and pipe.close()

    async def solve(self, handover: Handover, seconds: float) -> Solved:
        parts = [msgspec.msgpack.encode((handover.outline, seconds))]
        for part in handover.orders:
            parts.append(msgspec.msgpack.encode(part))
            await asyncio.sleep(0)  # a large book would hold up trading in other periods
        try:
            process = self._running()
            async with asyncio.timeout(self._patience):
                return await asyncio.to_thread(self._exchange, process, parts)
        except TimeoutError:
            detail = f"the solver gave no answer within {self._patience:g} s"
        except (OSError, EOFError, ValueError, msgspec.DecodeError) as error:
            detail = f"the solver stopped without an answer ({error})"
        except asyncio.CancelledError:
            self.stop()
            raise
        self.stop()
        return FailAuction(detail)

    def _exchange(self, process: subprocess.Popen[bytes], parts: list[bytes]) -> Solved:
        assert process.stdin and process.stdout
        _write(process.stdin, pickle.dumps((self._setup, parts)))
        # JSON, like the journal: what could not be read back from there is refused here.
        result: Solved = _RESULT.decode(_read(process.stdout))
        return result


def _write(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8))
    pipe.write(message)
    pipe.flush()


def _read(pipe: IO[bytes]) -> bytes:
    size = int.from_bytes(pipe.read(8))
    message = pipe.read(size)
    if not message or len(message) < size:
        raise EOFError("its process ended")
    return message


def _follow_engine(messages: SimpleQueue[bytes]) -> None:
    """The engine holds our input open, so its end is the engine's end, even after kill -9."""
    try:
        while True:
            messages.put(_read(sys.stdin.buffer))
    finally:
        os._exit(0)


def _work() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a solver prints must not end up among the answers
    if sys.platform != "win32":
        os.nice(10)  # trading in other periods comes first
    if sys.platform == "linux":  # covers a solver that never lets the thread below run
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    messages: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_follow_engine, args=(messages,), daemon=True).start()

    import_module("wattbook.clearing.live_rules")  # loads the solvers before the first auction needs them
    while True:
        setup, (outline, *parts) = pickle.loads(messages.get())
        settings, base = pickle.loads(setup)
        orders = tuple(
            order for part in parts for order in msgspec.msgpack.decode(part, type=list[BookOrder])
        )
        book, seconds = msgspec.msgpack.decode(outline, type=tuple[AuctionBook, float])
        try:
            result = solve(settings, replace(book, orders=orders), base, seconds)
        except Exception as error:
            result = FailAuction(f"{type(error).__name__}: {error}")
        _write(answers, msgspec.json.encode(result))


if __name__ == "__main__":
    _work()

"""A broker as a child process, under a watchdog so that it cannot outlive this one."""

import asyncio
import logging
import os
import signal
import subprocess
import sys
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from wattbook.protocol.errors import WattbookError
from wattbook.server.broker.refusals import Refusal, RefusalLog

log = logging.getLogger("wattbook.broker")

_START_SECONDS = 30
_SERIOUS = ("[FTL]", "Slow Consumer", "Outgoing messages are being dropped")


class StartFailure(WattbookError):
    """The broker ended before it was ready. The message is its own last word."""


class BrokerProcess(ABC):
    """Uses threads, not asyncio's subprocesses, which the selector loop that MQTT needs on Windows lacks."""

    def __init__(self, program: Path, config: Path) -> None:
        self.pid = 0
        self.mqtt_port = 0
        self.ended = asyncio.Event()
        self._ready = False
        self._ready_or_ended = asyncio.Event()
        self._last_lines: deque[str] = deque(maxlen=20)
        self._refusals = RefusalLog(self._user_of)
        self._loop = asyncio.get_running_loop()
        watchdog = Path(__file__).with_name("watchdog.py")
        self._watchdog = subprocess.Popen(
            [sys.executable, "-I", "-S", watchdog, str(os.getpid()), program, "-c", config],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            # Ctrl-C must reach the engine alone, which still needs the broker for its last answers.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._reader = threading.Thread(target=self._follow_log, name="broker log", daemon=True)
        self._reader.start()

    async def ready(self) -> None:
        try:
            async with asyncio.timeout(_START_SECONDS):
                await self._ready_or_ended.wait()
        except TimeoutError:
            raise StartFailure(f"it was not ready after {_START_SECONDS} s") from None
        if not self._ready:
            fatal = [
                line for line in self._last_lines if "[FTL]" in line or "Error" in line
            ] or self._last_lines
            raise StartFailure(fatal[-1].split("] ")[-1] if fatal else "it ended without a word")

    def stop(self) -> None:
        """Blocks for the moment that a kill takes, so that a cancelled task cannot skip it."""
        self._refusals.stop()
        if self._watchdog.stdin:
            self._watchdog.stdin.close()
        if sys.platform != "win32":
            self._watchdog.terminate()  # the pipe stays open while a forked process has a copy
        self._reader.join(timeout=10)

    def _follow_log(self) -> None:
        assert self._watchdog.stdout
        with self._watchdog.stdout as lines:
            for line in lines:
                self._note(line.decode(errors="replace").strip())
        if self._watchdog.wait() != 0 and self.pid and sys.platform != "linux":
            with suppress(OSError):  # the watchdog itself was killed
                os.kill(self.pid, signal.SIGTERM)
        self._in_loop(self.ended.set)
        self._in_loop(self._ready_or_ended.set)

    def _note(self, line: str) -> None:
        if not self.pid and line.isdigit():
            self.pid = int(line)
        elif self._ready:
            serious = any(sign in line for sign in _SERIOUS)
            log.log(logging.WARNING if serious else logging.DEBUG, "broker: %a", line.split("] ", 2)[-1])
            if refusal := self._running(line):
                self._in_loop(partial(self._refusals.add, refusal))
        elif line:
            self._last_lines.append(line)
            if self._starting(line):
                self._ready = True
                self._in_loop(self._ready_or_ended.set)

    def _in_loop(self, call: Callable[[], object]) -> None:
        with suppress(RuntimeError):  # the loop has closed, so nobody waits
            self._loop.call_soon_threadsafe(call)

    @abstractmethod
    async def reload(self) -> None:
        """Return once the config's users are in force. Raises WattbookError."""

    @abstractmethod
    async def _user_of(self, refusal: Refusal) -> str | None: ...

    @abstractmethod
    def _starting(self, line: str) -> bool:
        """Read a line of the log, and say whether the broker is ready."""

    @abstractmethod
    def _running(self, line: str) -> Refusal | None:
        """Read a later line."""

"""What is particular to Mosquitto as a child process: its log, and how to make it reload."""

import asyncio
import os
import re
import signal
from contextlib import suppress
from pathlib import Path

from wattbook.protocol.errors import WattbookError
from wattbook.server.broker import refusals
from wattbook.server.broker.process import BrokerProcess
from wattbook.server.broker.refusals import Refusal

_READY = re.compile(r"mosquitto version \S+ running")
_CONNECTED = re.compile(r"New client connected from \S+ as (.*) \(p\d, c\d, k\d+, u'(.*)'\)\.")
_QOS_2 = re.compile(r"Too high QoS in PUBLISH from (.*), disconnecting\.")
_RELOAD_SECONDS = 30
_KNOWN_CLIENTS = 10_000


class MosquittoProcess(BrokerProcess):
    def __init__(self, program: Path, config: Path, port: int) -> None:
        self._reloaded = asyncio.Event()
        self._users: dict[str, str] = {}
        super().__init__(program, config)
        self.mqtt_port = port

    async def reload(self) -> None:
        """Mosquitto has one thread, so once it says that it reloads, no client is served by the old rules."""
        self._reloaded.clear()
        for _ in range(_RELOAD_SECONDS):  # a flooded log may lose the line, so ask again
            if self.ended.is_set():
                break
            with suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGHUP)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._reloaded.wait(), 1)
                return
        raise WattbookError("no answer")

    async def _user_of(self, refusal: Refusal) -> str | None:
        return self._users.get(refusal.client)

    def _starting(self, line: str) -> bool:
        return _READY.fullmatch(line) is not None

    def _running(self, line: str) -> Refusal | None:
        if line == "Reloading config.":
            self._in_loop(self._reloaded.set)
        elif connected := _CONNECTED.fullmatch(line):
            self._users[connected[1][:100]] = connected[2]
            if len(self._users) > _KNOWN_CLIENTS:
                del self._users[next(iter(self._users))]
        elif refused := _QOS_2.fullmatch(line):
            return Refusal(refusals.QOS_2, refused[1])
        return None

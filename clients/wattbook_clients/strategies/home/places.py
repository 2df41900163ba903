"""The files and MQTT topics that a bot reads from and writes to."""

import asyncio
import logging
import os
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn
from urllib.parse import unquote

from wattbook.mqtt import BrokerError, Endpoint, Link, stay_connected
from wattbook.protocol.errors import InputError
from wattbook_clients.strategies.home.updates import MAX_BYTES

MAX_WAITING = 100
"""Messages on one topic between two rounds. Beyond this the oldest are dropped."""
_RETRY_SECONDS = 10.0
_URL = re.compile(r"(?P<broker>[a-z]+://(?:[^/]*@)?[^/]*)/?(?P<topic>.*)", re.IGNORECASE | re.DOTALL)

log = logging.getLogger("wattbook.bot")


@dataclass(frozen=True)
class HomeLogin:
    """For the home's broker, where a URL leaves it out."""

    password: str | None = None
    ca_file: str | os.PathLike[str] | None = None


def place(text: str, login: HomeLogin) -> "File | Topic":
    """A path, or `mqtt://[user[:password]@]host[:port]/topic`."""
    if (url := _URL.fullmatch(text)) is None:
        return File(Path(text))
    endpoint = Endpoint.parse(url["broker"], password=login.password)
    if endpoint.addresses[0].tls:
        endpoint = Endpoint.parse(url["broker"], password=login.password, ca_file=login.ca_file)
    topic = unquote(url["topic"])
    if not 0 < len(topic) <= 1000 or not topic.isprintable() or {"+", "#"} & set(topic):
        raise InputError(f"name one topic after the broker, without wildcards: {endpoint}/home/battery")
    if topic.startswith("wattbook/v1/"):
        raise InputError("the topics under wattbook/v1 are the market's: take one on the home's own broker")
    return Topic(endpoint, topic)


class File:
    def __init__(self, path: Path) -> None:
        if path.is_dir() or not path.parent.is_dir():
            raise InputError("this must be a file in a folder that exists", file=path)
        self.path = path
        self._seen = self.stamp()
        self._taken: object = ()

    def __str__(self) -> str:
        return str(self.path)

    def stamp(self) -> tuple[float, int, int] | None:
        """When it was written, its size and its identity. None while it is missing."""
        try:
            stat = self.path.stat()
        except OSError:
            return None
        return stat.st_mtime, stat.st_size, stat.st_ino

    def has_changed(self) -> bool:
        """A change counts once the file has rested from one call to the next, so that its writer is done."""
        earlier, self._seen = self._seen, self.stamp()
        if self._seen != earlier or self._seen == self._taken:
            return False
        self._taken = self._seen
        return True

    def is_unchanged(self) -> bool:
        return self.stamp() == self._taken

    def read(self) -> bytes:
        if not self.path.is_file():
            raise InputError("there is no such file yet")
        with self.path.open("rb") as file:
            return file.read(MAX_BYTES + 1)

    def write(self, content: bytes) -> None:
        """A reader sees the old content or the new, and never a part."""
        draft = self.path.with_name(f".{self.path.name}.{os.getpid()}")
        try:
            draft.write_bytes(content)
            draft.replace(self.path)
        finally:
            draft.unlink(missing_ok=True)


class Topic:
    def __init__(self, endpoint: Endpoint, topic: str) -> None:
        self.endpoint = endpoint
        self._topic = topic
        self._waiting: deque[bytes] = deque(maxlen=MAX_WAITING)
        self._link: Link | None = None
        self._latest: bytes | None = None
        self._complaint = ""

    def __str__(self) -> str:
        return f"{self.endpoint}/{self._topic}"

    def take(self) -> Iterator[bytes]:
        while self._waiting:
            yield self._waiting.popleft()

    def write(self, content: bytes) -> None:
        """Retained, and sent again after each reconnection."""
        self._latest = content
        if self._link is not None and self._link.backlog < MAX_BYTES:
            self._link.publish(self._topic, content, retain=True)
            self._link.flush()

    async def keep_connected(self, *, reading: bool) -> NoReturn:
        """The bot trades on with what it knows while the home's broker is away, or refuses it."""

        async def session(link: Link) -> NoReturn:
            if reading:
                await link.subscribe(self._topic)
            self._link, self._complaint = link, ""
            if self._latest is not None:
                self.write(self._latest)
            await link.lost()

        while True:
            try:
                await stay_connected(
                    self.endpoint, self._hear, session, on_failure=self._complain, patience=float("inf")
                )
            except BrokerError as error:
                self._complain(error)
            await asyncio.sleep(_RETRY_SECONDS)

    def _hear(self, topic: str, payload: bytes, retained: bool) -> None:
        if payload:  # an empty one only clears the retained message
            self._waiting.append(bytes(payload[: MAX_BYTES + 1]))

    def _complain(self, error: BrokerError) -> None:
        self._link = None
        if str(error) != self._complaint:
            self._complaint = str(error)
            log.warning("%s: %s; the bot trades on, and tries again", self, error)

"""Commands and their answers, on one participant's own connection to the broker.

The SDK's client would decode every event of a busy bot and hold a copy of each auction, for every visitor.
"""

import asyncio
import re
from collections.abc import Sequence
from time import monotonic

import msgspec

from wattbook.mqtt import Link
from wattbook.protocol.commands import Command
from wattbook.protocol.events import Answer
from wattbook.protocol.parts import Assembler
from wattbook.protocol.topics import Topics
from wattbook_clients.sdk.codec import decode_events
from wattbook_clients.sdk.errors import NoAnswer

_RESEND_SECONDS = 2.0
_NEWS = re.compile(rb'"type":"(?:accepted|trade|cancelled|awarded|scheduled|busted)"')


class ParticipantLink:
    def __init__(self, topics: Topics, name: str) -> None:
        self.name = name
        self.has_news = True
        """Something has happened to the participant since its owner last cleared this."""
        self._topics = topics
        self._link: Link | None = None
        self._parts = Assembler()
        self._awaited: list[tuple[str, asyncio.Future[Answer]]] = []

    async def attach(self, link: Link) -> None:
        await link.subscribe(self._topics.events(self.name))
        self._link = link

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if (whole := self._parts.receive(topic, payload)) is None:
            return
        _, payload = whole
        self.has_news = self.has_news or _NEWS.search(payload) is not None
        if any(command_id.encode() in payload for command_id, _ in self._awaited):
            answers = {event.id: event for event in decode_events(payload) if isinstance(event, Answer)}
            for command_id, future in self._awaited:
                if command_id in answers and not future.done():
                    future.set_result(answers[command_id])

    async def ask(self, commands: Sequence[Command], seconds: float) -> list[Answer]:
        """Send until all are answered, which is safe: the market acts on an id once. Ids are plain ASCII."""
        assert self._link is not None
        loop, deadline = asyncio.get_running_loop(), monotonic() + seconds
        futures: list[asyncio.Future[Answer]] = [loop.create_future() for _ in commands]
        entries = [(command.id, future) for command, future in zip(commands, futures, strict=True)]
        self._awaited += entries
        try:
            while missing := [
                one for one, future in zip(commands, futures, strict=True) if not future.done()
            ]:
                if (left := deadline - monotonic()) <= 0 or not self._link.connected:
                    raise NoAnswer("The market has not answered.")
                self._link.publish(self._topics.commands(self.name), msgspec.json.encode(missing))
                await asyncio.wait(futures, timeout=min(left, _RESEND_SECONDS))
            return [future.result() for future in futures]
        finally:
            self._awaited = [entry for entry in self._awaited if entry not in entries]

"""Write a replay's events as JSON Lines, each one once."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import msgspec
from msgspec.structs import replace

from wattbook import Accepted, Event, Period, Rejected, WattbookError

_REMEMBERED_REJECTIONS = 10_000


class EventLog:
    def __init__(self, file: BinaryIO, period_name: Callable[[Period], Period] | None) -> None:
        self._file = file
        self._period_name = period_name
        self._encoder = msgspec.json.Encoder()
        self._seq = 0
        self._rejections: set[Rejected] = set()  # those at the current seq

    def add(self, answers: list[list[Event]]) -> None:
        events = filter(self._is_new, chain.from_iterable(answers))
        self._file.write(
            self._encoder.encode_lines(map(self._named, events) if self._period_name else events)
        )

    def _is_new(self, event: Event) -> bool:
        """A command that is sent again gets its first answer again, which is no new event."""
        if event.seq > self._seq:
            self._seq = event.seq
            if self._rejections:
                self._rejections.clear()
            return True
        if event.seq < self._seq or type(event) is Accepted:
            return False
        if type(event) is Rejected and event.id:
            if event in self._rejections:
                return False
            if len(self._rejections) < _REMEMBERED_REJECTIONS:
                self._rejections.add(event)
        return True

    def _named(self, event: Event) -> Event:
        period = getattr(event, "period", None)
        if period is None or self._period_name is None:
            return event
        return replace(event, period=self._period_name(period))


@contextmanager
def event_log(path: Path, period_name: Callable[[Period], Period] | None) -> Iterator[EventLog]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as file:
            yield EventLog(file, period_name)
    except OSError as error:
        raise WattbookError(f"cannot write {path}: {error.strerror}") from None

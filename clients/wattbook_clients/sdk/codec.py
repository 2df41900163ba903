"""A participant's side of the wire format: commands to bytes, and bytes to events and market data."""

import logging
import operator
from typing import Any, TypeVar

import msgspec

from wattbook.protocol.events import Event

_T = TypeVar("_T")

log = logging.getLogger("wattbook.sdk")


def _plain(value: Any) -> object:
    """Bots compute with numpy, whose scalars msgspec does not know."""
    if isinstance(value, str):
        return str.__str__(value)
    return operator.index(value) if hasattr(value, "__index__") else float(value)


encode = msgspec.json.Encoder(enc_hook=_plain, decimal_format="number").encode
_EVENTS: msgspec.json.Decoder[list[Event]] = msgspec.json.Decoder(list[Event])
_EVENT: msgspec.json.Decoder[Event] = msgspec.json.Decoder(Event)
_PARTS = msgspec.json.Decoder(list[msgspec.Raw])


def decode_events(payload: bytes) -> list[Event]:
    """An event that only a newer market knows does not sink the others."""
    try:
        return _EVENTS.decode(payload)
    except (msgspec.DecodeError, ValueError):
        events = [decode(_EVENT, bytes(part)) for part in decode(_PARTS, payload) or ()]
        return [event for event in events if event is not None]


def decode(decoder: msgspec.json.Decoder[_T], payload: bytes) -> _T | None:
    try:
        return decoder.decode(payload)
    except (msgspec.DecodeError, ValueError) as error:
        log.warning("skipped something from the market that cannot be read: %r", str(error))
        return None

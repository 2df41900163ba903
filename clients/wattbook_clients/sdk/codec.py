"""A participant's side of the wire format: commands to bytes, and bytes to events and market data."""

import logging
import operator
from datetime import datetime
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import msgspec
from msgspec import inspect

from wattbook.protocol.commands import Command
from wattbook.protocol.events import Event
from wattbook_clients.sdk import tolerant

_T = TypeVar("_T")
_UNREADABLE = (msgspec.DecodeError, ValueError, TypeError, RecursionError)

log = logging.getLogger("wattbook.sdk")


def _plain(value: Any) -> object:
    """Bots compute with NumPy and pandas, whose scalars msgspec does not know."""
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, datetime):
        return value.isoformat()
    match getattr(getattr(value, "dtype", None), "kind", None):
        case "M":
            raise TypeError(f"{value!r} has no time zone: use a datetime that has one")
        case _ if getattr(value, "ndim", 0):
            return list(value)
        case "b":
            return bool(value)
        case "f":
            return float(str(value))  # the digits as printed: a float32's 0.1 is not 0.10000000149
    return operator.index(value) if hasattr(value, "__index__") else float(value)


encode = msgspec.json.Encoder(enc_hook=_plain, decimal_format="number").encode
_encode_plain = msgspec.json.Encoder(decimal_format="number").encode


def encode_command(command: Command) -> tuple[Command, bytes]:
    """The command in plain Python values, as the market will read it, and its bytes."""
    try:
        return command, _encode_plain(command)
    except TypeError:
        payload = encode(command)
    try:
        return msgspec.json.decode(payload, type=type(command)), payload
    except msgspec.DecodeError:  # the market will say what is wrong with it
        return command, payload


class Decoder(Generic[_T]):
    """Reads one kind of message, also with whatever a newer market has added to it."""

    def __init__(self, kind: Any) -> None:
        self._kind = kind
        self.strictly = msgspec.json.Decoder(kind).decode

    def decode(self, payload: bytes) -> _T | None:
        """None for a type of message that is unknown, or one that is damaged."""
        found: _T | None = None
        try:
            try:
                found = self.strictly(payload)
            except msgspec.ValidationError:
                found = tolerant.read(msgspec.json.decode(payload), self._shape)
        except tolerant.UnknownType as kind:
            log.debug("skipped a message of type %r, which only a newer SDK knows", str(kind))
        except _UNREADABLE as error:
            log.warning("skipped something from the market that cannot be read: %r", str(error))
        return found

    @cached_property
    def _shape(self) -> inspect.Type:
        return inspect.type_info(self._kind)


class Skipped(NamedTuple):
    """In place of an event that could not be read. It may have changed the participant's orders."""

    seq: int


class _Numbered(msgspec.Struct):
    seq: int = 0


_EVENTS: Decoder[list[Event]] = Decoder(list[Event])
_EVENT: Decoder[Event] = Decoder(Event)
_PARTS: Decoder[list[msgspec.Raw]] = Decoder(list[msgspec.Raw])
_NUMBERED: Decoder[_Numbered] = Decoder(_Numbered)


def decode_events(payload: bytes) -> list[Event | Skipped]:
    """An event that only a newer market knows does not sink the others."""
    try:
        events: list[Event | Skipped] = _EVENTS.strictly(payload)
    except _UNREADABLE:
        parts = map(bytes, _PARTS.decode(payload) or ())
        events = [
            _EVENT.decode(part) or Skipped((_NUMBERED.decode(part) or _Numbered()).seq) for part in parts
        ]
    return events

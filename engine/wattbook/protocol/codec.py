"""From a participant's bytes to commands. Whatever the bytes are, nothing here raises."""

import json
import re
from collections.abc import Iterator
from math import isfinite
from typing import Any

import msgspec

from wattbook.protocol.commands import MAX_ID_LENGTH, Command, DeclareResource
from wattbook.protocol.events import Reason
from wattbook.protocol.settings import Limits


class Undecodable(msgspec.Struct, frozen=True):
    """Stands in for a command that could not be read, with its id if that could."""

    id: str | None
    reason: Reason
    detail: str


_ONE = msgspec.json.Decoder(Command)
_MANY: msgspec.json.Decoder[list[Any]] = msgspec.json.Decoder(list[Command])
_DEFAULT_LIMITS = Limits()
_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_ONE_KIND_OF_BRACKET = bytes.maketrans(b"{}", b"[]")
_DETAIL_LENGTH = 300


def decode_message(payload: bytes, limits: Limits = _DEFAULT_LIMITS) -> list[Command | Undecodable]:
    """The commands of one message, in order. A bad one does not sink the others."""
    if len(payload) > limits.message_bytes:
        return [_too_much(f"the message has {len(payload)} bytes", "message_bytes", limits.message_bytes)]
    try:
        commands = _MANY.decode(payload) if payload[:1] == b"[" else [_ONE.decode(payload)]
    except (ValueError, msgspec.DecodeError, RecursionError):
        document = _parse(payload, limits.nesting)
        if isinstance(document, Undecodable):
            return [document]
        items = document if isinstance(document, list) else [document]
        commands = items if len(items) > limits.commands_per_message else list(map(convert_command, items))
    if len(commands) > limits.commands_per_message:
        found = f"the message has {len(commands)} commands"
        return [_too_much(found, "commands_per_message", limits.commands_per_message)]
    return commands


def decode_command(payload: bytes) -> Command | Undecodable:
    """One JSON object as a command."""
    document = _parse(payload, _DEFAULT_LIMITS.nesting)
    return document if isinstance(document, Undecodable) else convert_command(document)


def convert_command(document: object) -> Command | Undecodable:
    """One parsed JSON value as a command."""
    try:
        # Through JSON again, which refuses half of a surrogate pair: that could be neither stored nor sent.
        msgspec.json.encode(document)
        command: Command = msgspec.convert(document, Command)
    except (ValueError, OverflowError, msgspec.ValidationError) as error:
        detail = _printable(str(error))[:_DETAIL_LENGTH]
        return Undecodable(_id_of(document), _reason(detail), detail)
    for name in _not_finite(document):
        reason: Reason = "invalid_quantity" if name == "quantity" else "invalid_price"
        reason = "invalid_resource" if isinstance(command, DeclareResource) else reason
        return Undecodable(_id_of(document), reason, f"{name} must be a finite number")
    return command


def _not_finite(value: object, name: str = "") -> Iterator[str]:
    """The names of the fields that hold NaN or infinity, which the journal's JSON could not store."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _not_finite(inner, key)
    elif isinstance(value, list):
        for inner in value:
            yield from _not_finite(inner, name)
    elif isinstance(value, float) and not isfinite(value):
        yield name


def _parse(payload: bytes, nesting: int) -> object:
    if _nests_deeper(payload, nesting):
        return _too_much("the message is nested too deeply", "nesting", nesting)
    try:
        # Unlike msgspec, this reads NaN and Infinity, so that only the command holding one is refused.
        return json.loads(payload.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        return Undecodable(None, "malformed", f"not valid JSON: {error}"[:_DETAIL_LENGTH])


def _nests_deeper(payload: bytes, nesting: int) -> bool:
    brackets = _STRING.sub(b"", payload).translate(_ONE_KIND_OF_BRACKET, _NOT_BRACKETS)
    for _ in range(nesting):
        brackets = brackets.replace(b"[]", b"")
    return b"[]" in brackets or brackets.count(b"[") > nesting


def _too_much(found: str, name: str, limit: int) -> Undecodable:
    return Undecodable(None, "limit_exceeded", f"{found}; limits.{name} is {limit}")


def _id_of(document: object) -> str | None:
    found = document.get("id") if isinstance(document, dict) else None
    return _printable(found) if isinstance(found, str) and len(found) <= MAX_ID_LENGTH else None


def _printable(text: str) -> str:
    return text.encode("utf-8", "replace").decode()


def _reason(detail: str) -> Reason:
    if detail.startswith("Object contains unknown field"):
        return "unknown_field"
    if detail.startswith("Invalid value") and detail.endswith("`$.type`"):
        return "unknown_command"
    return "malformed"

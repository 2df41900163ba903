"""A stream's rows: commands with a `participant` and a `time` added, which a market takes as they are.

Decoding straight into these saves building every command twice.
"""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Any, NamedTuple, get_args

from msgspec import Meta, defstruct

from wattbook.protocol.codec import Undecodable
from wattbook.protocol.commands import (
    AccountsQuery,
    Cancel,
    Command,
    Limit,
    Modify,
    Moment,
    OperatorCommand,
    StateQuery,
)
from wattbook.protocol.topics import OPERATOR

COMMANDS: dict[str, Any] = {command.__struct_config__.tag: command for command in get_args(Command)}

Time = Moment | Annotated[float, Meta(ge=0)] | None
Row = Any
"""One of the types below. Each adds the same two fields to another base, which a static type cannot say."""


class LimitRow(Limit, frozen=True, tag="limit"):
    participant: str = ""
    time: Time = None


class CancelRow(Cancel, frozen=True, tag="cancel"):
    participant: str = ""
    time: Time = None


class ModifyRow(Modify, frozen=True, tag="modify"):
    participant: str = ""
    time: Time = None


class BadRow(Undecodable, frozen=True):
    """A row that can be read, but is no valid command. It is rejected, as it would be live."""

    participant: str = ""
    time: Time = None


class Batch(NamedTuple):
    lines: Sequence[int]
    rows: list[Row]


def _row_type(command: Any) -> type[Row]:
    sender = OPERATOR if command in (*get_args(OperatorCommand), StateQuery, AccountsQuery) else ""
    fields: Any = [("participant", str, sender), ("time", Time, None)]
    tag = command.__struct_config__.tag
    return defstruct(f"{command.__name__}Row", fields, bases=(command,), frozen=True, tag=tag)


ROW_TYPES: dict[type[Any], type[Row]] = {
    Limit: LimitRow,
    Cancel: CancelRow,
    Modify: ModifyRow,
    Undecodable: BadRow,
}
ROW_TYPES |= {command: _row_type(command) for command in get_args(Command) if command not in ROW_TYPES}


def as_row(command: Command | Undecodable, participant: str | None, time: Time) -> Row:
    """Without a participant, a command that only the operator may send counts as sent by the operator."""
    fields = [getattr(command, name) for name in command.__struct_fields__]
    row_type = ROW_TYPES[type(command)]
    return row_type(*fields, participant, time) if participant else row_type(*fields, time=time)


def plain_command(row: Row) -> Command | Undecodable:
    """The row as the protocol's own type, fit to be encoded."""
    plain = next(base for base in type(row).__mro__ if base in ROW_TYPES)
    command: Command | Undecodable = plain(*[getattr(row, name) for name in plain.__struct_fields__])
    return command


def seconds(time: Time) -> float | None:
    return time.timestamp() if isinstance(time, datetime) else time

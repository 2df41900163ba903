"""JSON Lines: one command on each line, as it is sent live, plus `participant` and `time`."""

import json
from collections.abc import Iterator
from contextlib import suppress
from functools import reduce
from operator import or_
from typing import Any

import msgspec

from wattbook.formats.dates import parse_moment
from wattbook.formats.streams.base import Stream
from wattbook.formats.streams.rows import LAST_SECOND, ROW_TYPES, BadRow, Batch, LimitRow, Row, Time, as_row
from wattbook.formats.words import quoted
from wattbook.protocol.codec import convert_command
from wattbook.protocol.errors import InputError

_ANY_ROW: msgspec.json.Decoder[Row] = msgspec.json.Decoder(reduce(or_, set(ROW_TYPES.values()) - {BadRow}))
_LIMIT_ROW = msgspec.json.Decoder(LimitRow)  # on its own it needs no `type`


class JsonLines(Stream):
    format = "jsonl"

    def _batches(self) -> Iterator[Batch]:
        first = 1
        for block in self.file.blocks():
            lines = range(first, first + block.count("\n"))
            rows = _decode_clean(block)
            yield Batch(lines, rows) if len(rows) == len(lines) else self._line_by_line(first, block)
            first = lines.stop

    def _line_by_line(self, first: int, block: str) -> Batch:
        lines, rows = [], []
        for line, text in enumerate(block.split("\n"), first):
            try:
                rows.append((_ANY_ROW if '"type"' in text else _LIMIT_ROW).decode(text))
                lines.append(line)
            except (msgspec.DecodeError, RecursionError):
                for document in self._documents(line, text):
                    rows.append(self._row(line, document))
                    lines.append(line)
        return Batch(lines, rows)

    def _documents(self, line: int, text: str) -> list[dict[str, Any]]:
        text = text.strip().lstrip("\ufeff")  # files that were joined each bring their byte-order mark
        if not text:
            return []
        try:
            document = json.loads(text)  # unlike msgspec it reads NaN, which is then only rejected
        except (ValueError, RecursionError) as error:
            fault = (
                f"{error.msg} at column {error.colno}"
                if isinstance(error, json.JSONDecodeError)
                else "too large"
            )
            raise self._unreadable(line, f"{quoted(text)} is not valid JSON ({fault})") from None
        documents = document if isinstance(document, list) else [document]
        if not all(isinstance(one, dict) for one in documents):
            raise self._unreadable(line, f"{quoted(text)} is not a JSON object")
        return documents

    def _unreadable(self, line: int, cause: str) -> InputError:
        return InputError(f"{cause}: each line must hold one whole command", file=self.file.path, line=line)

    def _row(self, line: int, document: dict[str, Any]) -> Row:
        participant = document.pop("participant", None)
        if type(participant) is int:
            participant = str(participant)
        try:
            msgspec.json.encode(msgspec.convert(participant, str | None))  # half a surrogate pair fails here
        except ValueError:
            raise InputError("it must be text", file=self.file.path, line=line, field="participant") from None
        try:
            time = self._time(document.pop("time", None))
        except ValueError as error:
            raise InputError(str(error), file=self.file.path, line=line, field="time") from None
        return as_row(convert_command({"type": "limit"} | document), participant, time)

    def _time(self, value: object) -> Time:
        if value is None or value == "":
            return None
        if isinstance(value, str):
            return parse_moment(value.strip(), self.options, lambda: self.options.date_order)
        if isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value <= LAST_SECOND:
            return float(value)
        raise ValueError("it must be a time such as 2026-12-22T10:00:00Z, or seconds since 1970")


def _decode_clean(block: str) -> list[Row]:
    """The rows of a block in one call, where all of them name their type or all are limit orders."""
    for decoder in (_ANY_ROW, _LIMIT_ROW):
        with suppress(msgspec.DecodeError, RecursionError):
            return decoder.decode_lines(block)
    return []

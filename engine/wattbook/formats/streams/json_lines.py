"""JSON Lines: one command on each line, as it is sent live, plus `participant` and `time`."""

import json
from collections.abc import Iterator
from contextlib import suppress
from itertools import repeat
from typing import Any

import msgspec
from msgspec.structs import force_setattr

from wattbook.formats.plain_blocks import line_count
from wattbook.formats.streams.base import Stream
from wattbook.formats.streams.epochs import are_plain_times, epoch_seconds, in_seconds
from wattbook.formats.streams.json_records import Records, is_plain_period
from wattbook.formats.streams.row_loops import periods_and_times
from wattbook.formats.streams.rows import Batch, CancelRow, LimitRow, ModifyRow, Row, Time, as_row
from wattbook.formats.words import quoted
from wattbook.protocol.codec import convert_command
from wattbook.protocol.errors import InputError
from wattbook.protocol.periods import Period

_USUAL_ROW: msgspec.json.Decoder[Row] = msgspec.json.Decoder(LimitRow | CancelRow | ModifyRow)
_LIMIT_ROW = msgspec.json.Decoder(LimitRow)  # on its own it needs no `type`
_MOST_PERIODS = 500


class JsonLines(Stream):
    format = "jsonl"

    def _batches(self) -> Iterator[Batch]:
        records, first = Records(self.options), 1
        plain: set[Period] = set()
        for block in self.file.blocks():
            lines = range(first, first + line_count(block))
            batch = Batch(lines, [] if records.from_table else _decode_clean(block))
            periods, times = periods_and_times(batch.rows, plain)
            if len(batch.rows) != len(lines) or not all(map(is_plain_period, periods)):
                batch = self._line_by_line(first, block, records)
                times = periods_and_times(batch.rows, plain)[1]
            elif periods:
                plain = plain | periods if len(plain) < _MOST_PERIODS else periods
            if times:
                times = times if are_plain_times(times) else self._in_seconds(batch, times)
                self._watch_times(batch.lines, times)
            yield batch
            first = lines.stop

    def _in_seconds(self, batch: Batch, times: list[Time]) -> list[Time]:
        """Changes the rows in place, so that a stream in milliseconds is still decoded a block at a time."""
        converted = in_seconds(times)
        if (at := len(converted)) < len(times):
            try:
                epoch_seconds(batch.rows[at].time)
            except ValueError as error:
                raise InputError(
                    str(error), file=self.file.path, line=batch.lines[at], field="time"
                ) from None
        list(map(force_setattr, batch.rows, repeat("time"), converted))
        return converted

    def _line_by_line(self, first: int, block: str, records: Records) -> Batch:
        lines, rows = [], []
        for line, text in enumerate(block.split("\n"), first):
            if row := None if records.from_table else _clean_row(text):
                rows.append(row)
                lines.append(line)
                continue
            for document in self._documents(line, text):
                rows.append(self._row(line, document, records))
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
        if line == 1 and isinstance(document, dict) and _is_whole_table(document):
            advice = 'save it from pandas with to_json(orient="records", lines=True)'
            raise InputError(f"this line holds a whole table: {advice}", file=self.file.path, line=line)
        return documents

    def _unreadable(self, line: int, cause: str) -> InputError:
        return InputError(f"{cause}: each line must hold one whole command", file=self.file.path, line=line)

    def _row(self, line: int, record: dict[str, Any], records: Records) -> Row:
        try:
            document = records.tidy(record)
        except InputError as error:
            raise InputError(error.cause, file=self.file.path, line=line, field=error.field) from None
        participant, time = document.pop("participant", None), document.pop("time", None)
        try:
            msgspec.json.encode(msgspec.convert(participant, str | None))  # half a surrogate pair fails here
        except ValueError:
            raise InputError("it must be text", file=self.file.path, line=line, field="participant") from None
        return as_row(convert_command(document), participant, time)


def _is_whole_table(document: dict[str, Any]) -> bool:
    return (
        isinstance(document.get("id"), dict) or document.keys() >= {"columns", "data"} or "schema" in document
    )


def _clean_row(text: str) -> Row | None:
    try:
        row = (_USUAL_ROW if '"type"' in text else _LIMIT_ROW).decode(text)
    except (msgspec.DecodeError, RecursionError):
        return None
    return row if is_plain_period(getattr(row, "period", None)) else None


def _decode_clean(block: str) -> list[Row]:
    """The rows of a block in one call, where all of them name their type or all are limit orders."""
    for decoder in (_USUAL_ROW, _LIMIT_ROW):
        with suppress(msgspec.DecodeError, RecursionError):
            return decoder.decode_lines(block)
    return []

"""Tell which kind of stream a file holds."""

import re
from pathlib import Path

from wattbook.formats.options import DEFAULT_OPTIONS, TableOptions
from wattbook.formats.streams.base import Stream
from wattbook.formats.text import FilePath, TextFile
from wattbook.formats.words import key, quoted
from wattbook.protocol.errors import InputError


def open_stream(
    path: FilePath,
    *,
    format: str | None = None,
    market: FilePath | None = None,
    options: TableOptions = DEFAULT_OPTIONS,
) -> Stream:
    """Open a stream, perhaps gzipped: `for time, participant, command in open_stream(path): ...`.

    `format` is "jsonl", "csv", "lobster" or "epex"; by default the content tells. `market` is the
    market.toml whose rules and time zone apply.
    """
    file = TextFile(path, options.encoding)
    return _stream_type(format.lower() if format else _detect(file, options))(file, market, options)


def _stream_type(name: str) -> type[Stream]:
    """Each reader is imported only when it is needed, which shortens the start of a replay."""
    match name:
        case "jsonl":
            from wattbook.formats.streams.json_lines import JsonLines

            return JsonLines
        case "csv":
            from wattbook.formats.streams.csv_orders import CsvOrders

            return CsvOrders
        case "lobster":
            from wattbook.formats.streams.lobster import Lobster

            return Lobster
        case "epex":
            from wattbook.formats.streams.epex import Epex

            return Epex
    raise InputError(f"the format {quoted(name)} is not one of jsonl, csv, lobster, epex")


def _detect(file: TextFile, options: TableOptions) -> str:
    if not file.is_workbook:
        start = next(file.blocks(), "").lstrip()
        named_json = {".jsonl", ".ndjson", ".json"} & set(Path(Path(file.path).name.lower()).suffixes)
        if named_json or re.match(r"\[?\s*\{", start):
            return "jsonl"
    from wattbook.formats.numerals import is_mostly_numbers
    from wattbook.formats.sheets import open_sheets

    rows = [cells for view in open_sheets(file, options.sheet).views() for cells in view.top]
    names = {key(cell) for cells in rows for cell in cells}
    if "actioncode" in names:
        return "epex"
    # A stream that has lost its header has numbers too, but also a side.
    is_lobster = names.isdisjoint({"id", "buy", "sell"}) and any(
        len(cells) >= 6 and is_mostly_numbers(cells[:6]) for cells in rows
    )
    return "lobster" if is_lobster else "csv"

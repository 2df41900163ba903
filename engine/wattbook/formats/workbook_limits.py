"""Refuse an oversized workbook before openpyxl builds it in memory. A small file can unpack to anything."""

import re
from collections.abc import Iterator
from zipfile import ZipFile

from wattbook.protocol.errors import InputError

MAX_WORKBOOK_BYTES = 2**29
MAX_ROWS = 2**20
MAX_CELL_BYTES = 2**17
MAX_ROW_BYTES = 2**22
MAX_SHARED_TAGS = 5_000_000
"""In the list of the texts that cells share, which is loaded whole. Each text takes four."""
MAX_SHARED_BYTES = 2**27
MAX_OTHER_TAGS = 500_000
"""In the other parts that are loaded whole, such as the styles."""
_BLOCK = 2**17
_ROW = re.compile(rb"<(?:\w+:)?row[\s>/]")
_FAR_ROW = re.compile(rb"""row\s[^<>]{0,400}?\br\s*=\s*["']([^"']{7,}|[^"']*[eE][^"']*)["']""")
_LOADED_WHOLE = re.compile(r"styles|workbook|content_types|\.rels$|docprops/", re.IGNORECASE)


def check_workbook(archive: ZipFile) -> None:
    if "[Content_Types].xml" not in archive.namelist():
        raise InputError("this is an archive, not an .xlsx workbook: unpack it first")
    if sum(part.file_size for part in archive.infolist()) > MAX_WORKBOOK_BYTES:
        raise InputError("the workbook unpacks to more than 512 MiB: save it as CSV")
    for part in archive.infolist():
        blocks = _blocks(archive, part.filename)
        if "sharedstrings" in part.filename.lower():
            if part.file_size > MAX_SHARED_BYTES or _has_more_tags(blocks, MAX_SHARED_TAGS):
                raise InputError("the workbook holds too many different texts: save it as CSV")
        elif _LOADED_WHOLE.search(part.filename) and part.filename.endswith((".xml", ".rels")):
            if _has_more_tags(blocks, MAX_OTHER_TAGS):
                raise InputError("the workbook holds too many styles or names: save it as CSV")
        elif re.search(r"worksheets/.*\.xml$", part.filename):
            _check_sheet(blocks)


def _blocks(archive: ZipFile, name: str) -> Iterator[bytes]:
    """A part's XML, cut only before a tag."""
    rest = b""
    with archive.open(name) as part:
        while data := part.read(_BLOCK):
            if len(rest) + (data + b"<").index(b"<") > MAX_CELL_BYTES:
                raise InputError("a cell of the workbook is longer than 128 KiB")
            whole, start, tail = (rest + data).rpartition(b"<")
            rest = start + tail
            yield whole


def _has_more_tags(blocks: Iterator[bytes], most: int) -> bool:
    for block in blocks:
        most -= block.count(b"<")
        if most < 0:
            return True
    return False


def _check_sheet(blocks: Iterator[bytes]) -> None:
    rows = row_bytes = 0
    for block in blocks:
        count = len(_ROW.findall(block))
        rows += count
        row_bytes = 0 if count else row_bytes + len(block)
        if rows > MAX_ROWS or any(float(number) > MAX_ROWS for number in _FAR_ROW.findall(block)):
            raise InputError(f"a sheet may have at most {MAX_ROWS:,} rows")
        if row_bytes > MAX_ROW_BYTES:
            raise InputError("a row of the workbook is longer than 4 MiB")

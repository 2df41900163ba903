"""The one place where a file's bytes become text: gzip, encodings and line ends."""

import codecs
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import IncrementalNewlineDecoder
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import BinaryIO, cast

from wattbook.formats.charsets import decodes, legacy_encoding, marked_encoding
from wattbook.protocol.errors import InputError

FilePath = str | PathLike[str]

MAX_LINE = 16 * 2**20
"""Characters in one line."""
MAX_BLANK_LINES = 1_100_000
"""In long stretches. A spreadsheet may save all of its 1,048,576 rows, used or not."""
MAX_BLANK_TEXT = 2**25
MAX_LOADED_TEXT = 2**28
"""Characters in a table that is held in memory."""
_BLOCK_BYTES = 2**14  # a block's rows and their events then stay in the processor's cache
_SAMPLE_BYTES = 2**16
_ZIP = b"PK\x03\x04"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook: save it as .xlsx or CSV",
    _ZIP: "a zip archive or a workbook, not text",
    b"%PDF": "a PDF, not text",
    b"SQLite format": "a database: name the data folder that holds it",
    b"MATLAB 5": "a binary MATLAB file: save the case as a .m file",
}


class TextFile:
    """A text file, perhaps gzipped, that can be read many times over in little memory."""

    def __init__(self, path: FilePath, encoding: str | None = None, *, has_flag: bool = True) -> None:
        """`has_flag` says whether the user could have named the encoding."""
        self.path = path
        self.done = 0
        """Bytes of the file that the latest reading has passed."""
        self._named = encoding
        self._has_flag = has_flag
        self._detected: str | None = None
        if Path(path).exists() and not Path(path).is_file():
            raise InputError("this is a folder or a pipe, where a file is needed", file=path)
        with self._open() as (content, _):
            self.head = content.read(512)
        self.size = Path(path).stat().st_size

    @property
    def is_workbook(self) -> bool:
        return self.head.startswith(_ZIP)

    def blocks(self) -> Iterator[str]:
        """The text in blocks of whole lines. Every line, the last too, ends with a line feed alone."""
        line_ends = IncrementalNewlineDecoder(None, translate=True)
        rest: list[str] = []
        waiting = blank_lines = blank_text = 0
        for piece in self._pieces():
            whole, end, unfinished = line_ends.decode(piece).rpartition("\n")
            if waiting + (f"{whole}\n".index("\n") if end else len(unfinished)) > MAX_LINE:
                raise InputError(f"a line is longer than {MAX_LINE:,} characters", file=self.path)
            if end:
                block = "".join((*rest, whole, end))
                rest, waiting = [], 0
                if _is_blank(block):
                    blank_lines += block.count("\n")
                    blank_text += len(block)
                    if blank_lines > MAX_BLANK_LINES or blank_text > MAX_BLANK_TEXT:
                        cause = f"the file has more than {MAX_BLANK_LINES:,} empty lines, or 32 MiB of them"
                        raise InputError(cause, file=self.path)
                yield block
            rest.append(unfinished)
            waiting += len(unfinished)
        if waiting:
            yield "".join(rest) + "\n"

    def check_size(self, most_rows: int) -> None:
        """For a table that will be held in memory: counting its lines is far quicker than reading them."""
        lines = length = 0
        for block in () if self.is_workbook else self.blocks():
            lines += 0 if _is_blank(block) else block.count("\n")
            length += len(block)
            if lines > most_rows + 100 or length > MAX_LOADED_TEXT:  # titles and the header are no rows
                cause = f"this table may have at most {most_rows:,} rows and 256 MiB"
                raise InputError(cause, file=self.path)

    def read(self, limit: int) -> str:
        """The whole text, which may not be longer than `limit` characters."""
        blocks, length = [], 0
        for block in self.blocks():
            blocks.append(block)
            length += len(block)
            if length > limit:
                raise InputError(f"the file is longer than {limit:,} characters", file=self.path)
        return "".join(blocks)

    @contextmanager
    def _open(self) -> Iterator[tuple[BinaryIO, BinaryIO]]:
        """The content, and the file beneath it."""
        try:
            with Path(self.path).open("rb") as file:
                if file.peek(2)[:2] == b"\x1f\x8b":
                    import gzip

                    yield cast(BinaryIO, gzip.GzipFile(fileobj=file)), file
                else:
                    yield file, file
        except (OSError, EOFError, zlib.error) as error:
            cause = getattr(error, "strerror", None) or f"the gzip data is damaged or cut short ({error})"
            raise InputError(cause, file=self.path) from None

    def _pieces(self) -> Iterator[str]:
        for start, description in _OTHER_FORMATS.items():
            if self.head.startswith(start):
                raise InputError(f"this is {description}", file=self.path)
        encoding = marked_encoding(self.head)
        decoder = None
        with self._open() as (content, file):
            while True:
                data = content.read(_BLOCK_BYTES)
                self.done = file.tell()
                # The unmarked encodings all agree on ASCII, so most files never need theirs found.
                if decoder is None and (encoding or not data.isascii()):
                    encoding = encoding or self._unmarked_encoding()
                    decoder = codecs.getincrementaldecoder(encoding)()
                try:
                    yield decoder.decode(data, not data) if decoder else data.decode("ascii")
                except UnicodeError:
                    raise self._undecodable(encoding or "ascii") from None
                if not data:
                    return

    def _unmarked_encoding(self) -> str:
        if self._detected is None:
            good, bad = self._sample()
            if not bad or (len(good) >= len(bad) and not self._named):
                self._detected = "utf-8"
            else:
                self._detected = self._named or legacy_encoding(b"\n".join(good | bad)) or "utf-8"
        return self._detected

    def _sample(self) -> tuple[set[bytes], set[bytes]]:
        """The first lines that go beyond ASCII: those that are valid UTF-8, and those that are not."""
        good: set[bytes] = set()
        bad: set[bytes] = set()
        size = 0
        with self._open() as (content, _):
            while size < _SAMPLE_BYTES and (data := content.read(_BLOCK_BYTES) + content.readline(MAX_LINE)):
                size += 4 if size else 0  # so the search ends 256 MiB after the first find
                for line in () if data.isascii() else data.splitlines():
                    if not line.isascii():
                        line = line if len(line) < _SAMPLE_BYTES else _foreign_start(line)
                        (good if decodes(line, "utf-8") else bad).add(line)
                        size += len(line)
        return good, bad

    def _undecodable(self, encoding: str) -> InputError:
        decoder = codecs.getincrementaldecoder(encoding)("replace")
        line = 1
        with self._open() as (content, _):
            while data := content.read(_BLOCK_BYTES):
                readable, fault, _ = decoder.decode(data).partition("\N{REPLACEMENT CHARACTER}")
                line += readable.count("\n")
                if fault:
                    break
        cause = f"the text is not valid {encoding.removesuffix('-sig').upper()}: save the file as UTF-8"
        flag = ", or name its encoding, as in --encoding cp1252 or --encoding gb18030"
        return InputError(cause + flag if self._has_flag else cause, file=self.path, line=line)


def _is_blank(block: str) -> bool:
    """Whether a block holds only empty rows, or nearly so."""
    return not block.lstrip('\n\t ,;|"\0') or block.count("\n\n\n\n", 0, 4096) > 768


def _foreign_start(line: bytes) -> bytes:
    """Enough of a very long line to tell its encoding: its first words beyond ASCII, each of them whole."""
    words = re.finditer(rb"[\x80-\xff][\x40-\xff]*", line)
    return b" ".join(word[0] for word in islice(words, 1000) if len(word[0]) < 1000) or b"?"

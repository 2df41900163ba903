"""Small files that unpack to a great deal are refused by the limit that they break."""

import gzip
import io
import zipfile

import openpyxl
import pytest
from msgspec import Struct

from wattbook import InputError
from wattbook.formats import open_stream, read_settings
from wattbook.formats.tables import read_table
from wattbook.formats.text import TextFile

MIB = 2**20


class Order(Struct):
    id: str
    price: float


def packed(tmp_path, start, piece, times):
    path = tmp_path / "orders.csv.gz"
    path.write_bytes(gzip.compress(start) + gzip.compress(piece, 1) * times)
    return path


@pytest.mark.parametrize(
    ("piece", "times", "message"),
    [
        (b",x" * (MIB // 2), 17, "a line is longer than 16,777,216 characters"),
        (b",x" * 20_000 + b"\n", 1, "more than 16,384 cells"),
        (b"\n" * MIB, 1000, "more than 1,100,000 empty lines"),
        ((b"," * 1023 + b"\n") * 1024, 1000, "or 32 MiB of them"),
        ((b"a" * 100_000 + b",") * 10 + b"\n", 1000, "add up to more than 32 MiB"),
    ],
    ids=["long", "wide", "blank", "separators", "long lines"],
)
def test_oversized_text_is_refused(tmp_path, piece, times, message):
    with pytest.raises(InputError, match=message):
        list(read_table(packed(tmp_path, b"id,price\na,1", piece, times), Order))


def test_a_line_just_past_the_limit_is_refused_for_its_length(tmp_path):
    path = packed(tmp_path, b"id,price\na,1", b",x" * (8 * MIB + 10) + b"\n", 1)
    with pytest.raises(InputError, match="a line is longer"):
        list(read_table(path, Order))


def test_a_billion_blank_lines_are_no_stream(tmp_path):
    with pytest.raises(InputError, match="empty lines"):
        list(open_stream(packed(tmp_path, b"id,type\n", b"\n" * MIB, 1000)))


def test_a_table_for_memory_is_counted_before_it_is_read(tmp_path):
    with pytest.raises(InputError, match="at most 2,000,000 rows"):
        TextFile(packed(tmp_path, b"id,price\n", b"a,1\n" * MIB, 1000)).check_size(2_000_000)


def changed_workbook(tmp_path, old, new, part="sheet1"):
    book, plain = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["id", "price"])
    book.active.append(["CELL", 1])
    book.save(plain)
    path = tmp_path / "orders.xlsx"
    with (
        zipfile.ZipFile(plain) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, True, 1) as target,
    ):
        for name in source.namelist():
            content = source.read(name)
            target.writestr(name, content.replace(old, new, 1) if part in name else content)
    return path


@pytest.mark.parametrize(
    ("old", "new", "part", "message"),
    [
        (b"CELL", b"a" * MIB, ".xml", "longer than 128 KiB"),
        (b'<row r="2"', b'<row r="2000000000"', "sheet1", "at most 1,048,576 rows"),
        (b'<row r="2"', b'<row spans="1:2" r="2e9"', "sheet1", "at most 1,048,576 rows"),
        (b"</sheetData>", b"<row/>" * MIB + b"</sheetData>", "sheet1", "at most 1,048,576 rows"),
        (b"</row>", b"<c/>" * 2 * MIB + b"</row>", "sheet1", "a row of the workbook is longer"),
        (b"</cellXfs>", b"<xf/>" * MIB + b"</cellXfs>", "styles", "too many styles"),
    ],
    ids=["cell", "far row", "far row as a float", "rows", "cells", "styles"],
)
def test_an_oversized_workbook_is_refused(tmp_path, old, new, part, message):
    with pytest.raises(InputError, match=f"orders.xlsx: .*{message}"):
        list(read_table(changed_workbook(tmp_path, old, new, part), Order))


def test_a_note_far_to_the_right_costs_nothing(tmp_path):
    rows = b"".join(b'<row r="%d"><c r="XFD%d"><v>1</v></c></row>' % (n, n) for n in range(60, 3000))
    path = changed_workbook(tmp_path, b"</sheetData>", rows + b"</sheetData>")
    assert list(read_table(path, Order)) == [(2, Order("CELL", 1))]


@pytest.mark.parametrize("line", ["{key} = 1", "[{key}]", "x = {{ {key} = 1 }}"])
def test_a_key_of_thousands_of_parts_is_refused(tmp_path, line):
    (tmp_path / "market.toml").write_text(line.format(key=".".join(["a"] * 30_000)))
    with pytest.raises(InputError, match="more than 32 parts"):
        read_settings(tmp_path / "market.toml")

"""Cutting a block straight into columns gives what the csv module gives."""

import csv
import io
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec import Struct

from wattbook.formats import scans
from wattbook.formats.plain_blocks import ColumnCutter, bare_names, line_count
from wattbook.formats.tables import read_table


class Row(Struct):
    a: str = ""
    b: str = ""
    c: str = ""


@pytest.mark.parametrize("odd", ["", ",,", "\t, ,", "x,y", "x, y,z", "x,y,z,", '"x\ny",",",z', "x,y\nx,y,z,"])
def test_an_odd_row_anywhere_changes_no_other_row_or_line(tmp_path, odd):
    rows = [f"{n},,é{n}" for n in range(3000)]
    rows.insert(random.Random(odd).randrange(3000), odd)
    text = '"A title"\na,b,c\n' + "\n".join(rows)
    (tmp_path / "t.csv").write_text(text, "utf-8")
    reader, expected, line = csv.reader(io.StringIO(text), skipinitialspace=True), [], 1
    for cells in reader:
        if line > 2 and "".join(cells).strip():
            expected.append((line, Row(*cells[:3])))
        line = reader.line_num + 1
    assert list(read_table(tmp_path / "t.csv", Row)) == expected


CELLS = st.text(st.sampled_from("ab1.,;+' \t\0\x7f\"é€😀"), max_size=3) | st.sampled_from(
    ["aB", "b#", "x" * 27]
)


@given(st.lists(st.lists(CELLS, min_size=2, max_size=3), max_size=4), st.sampled_from(",;\t€"))
def test_the_compiled_scans_agree_with_their_source(rows, mark):
    block = "".join(mark.join(row) + "\n" for row in rows)
    assert line_count(block) == scans.line_count(block)
    for width in (1, 2, 3):
        columns = scans.cut(block, mark, width, []) or ()
        expected = columns if any(all(map(str.strip, column)) for column in columns) else None
        assert ColumnCutter(mark, width).columns(block) == expected
    for row in rows:
        assert bare_names(row, None) == ([cell or None for cell in row] if scans.are_bare(row) else None)


def test_a_kept_cell_is_never_taken_for_another():
    names = [f"{number:x}" for number in random.Random(0).choices(range(30_000), k=60_000)]
    cutter = ColumnCutter(",", 1)
    for start in range(0, len(names), 10_000):
        some = names[start : start + 10_000]
        assert cutter.columns("\n".join(some) + "\n") == [some]

"""Cutting a block straight into columns gives what the csv module gives."""

import csv
import io
import random

import pytest
from msgspec import Struct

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

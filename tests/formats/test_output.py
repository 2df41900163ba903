import csv
from decimal import Decimal

import numpy as np
import pytest

from wattbook import WattbookError
from wattbook.formats.output import write_csv


@pytest.mark.parametrize(
    ("value", "cell"),
    [
        *((text, "'" + text) for text in ("=1+1", "+1+1", "-1+1", "@SUM(A1)", "\t=1", " =1", "\uff1d1")),
        *((-5, "-5"), (-0.25, "-0.25"), ("-3.50", "-3.50"), (np.float64(-2.5), "-2.5"), (-0.0, "0.0")),
        *((Decimal("-1E-7"), "-0.0000001"), (None, ""), ("a=b", "a=b"), ("Zoë", "Zoë")),
    ],
)
def test_formulas_become_text_and_numbers_stay_numbers(tmp_path, value, cell):
    path = tmp_path / "new" / "out.csv"
    write_csv(path, ["=name", "n"], [(value, 1)])
    with path.open(encoding="utf-8", newline="") as file:
        assert list(csv.reader(file)) == [["'=name", "n"], [cell, "1"]]


def test_a_path_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(WattbookError, match="cannot write"):
        write_csv(tmp_path, ["a"], [])

import csv
import subprocess
import sys
from math import inf, nan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wattbook.protocol.errors import WattbookError
from wattbook_clients.tools.reports import (
    Axis,
    Bar,
    BarChart,
    Chart,
    Choice,
    Guide,
    Heatmap,
    Report,
    Series,
    Table,
    write_report,
)
from wattbook_clients.tools.reports.figures import MOST_POINTS, figure
from wattbook_clients.tools.reports.thinning import points_to_draw

PERIOD, PRICE = Axis("Period", None), Axis("Price", "per MWh")


def chart(x, y, **options):
    return Chart("Prices", PERIOD, PRICE, [Series("price", x, y, **options)])


def test_writing_a_report_imports_no_plotting_library(tmp_path):
    script = (
        "import sys; from wattbook_clients.tools.reports import *\n"
        "chart = Chart('c', Axis('x', None), Axis('y', 'MW'), [Series('s', [1], [2])])\n"
        "write_report(Report('r', sections=[chart]), sys.argv[1])\n"
        "assert not {'plotly', 'numpy', 'starlette'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)
    assert "plotly.js v" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("describe", "message"),
    [
        (lambda: Axis(" ", "MW"), "needs a label"),
        (lambda: Chart("c", PERIOD, Axis("Price", None), []), "'Price' needs a unit"),
        (lambda: BarChart("c", PERIOD, Axis("Price", ""), [], []), "'Price' needs a unit"),
        (lambda: Heatmap("c", PERIOD, PERIOD, Axis("Price", None), [], [], []), "'Price' needs a unit"),
        (lambda: Series("s", [1, 2], [1]), "y has 1 entries where 2"),
        (lambda: Series("s", [1], [1], low=[0]), "both low and high"),
        (lambda: BarChart("c", PERIOD, PRICE, ["a"], [Bar("b", [1, 2])]), "2 entries where 1"),
        (lambda: Heatmap("c", PERIOD, PERIOD, PRICE, [1, 2], ["a"], [[1]]), "row has 1 entries"),
        (lambda: Guide("g"), "either x or y"),
        (lambda: Choice("c", "Period", {}, selected="7"), "no chart called '7'"),
        (lambda: Table("../up", [], []), "cannot name a table's file"),
        (lambda: Report("r", sections=[Table("a", [], []), Table("A", [], [])]), "share a file"),
    ],
)
def test_a_wrong_description_is_refused(describe, message):
    with pytest.raises(ValueError, match=message):
        describe()


@pytest.mark.parametrize(
    ("x", "kind"),
    [
        ([1, 2], "linear"),
        (np.array([1, 2]), "linear"),
        (["007", "7"], "category"),
        (["2026-12-22", "2026-12-23"], "category"),
        (["2026-13-22T10:00:00Z", "2026-12-22T11:00:00Z"], "category"),
        (["2026-12-22T10:00:00Z", "2026-12-22T11:00:00Z"], "date"),
    ],
)
def test_only_numbers_and_full_times_leave_the_category_axis(x, kind):
    assert figure(chart(x, [1, 2]))["layout"]["xaxis"]["type"] == kind


def test_the_hour_that_a_clock_change_repeats_has_two_places():
    drawn = figure(chart(["2026-10-25T02:00:00+02:00", "2026-10-25T02:00:00+01:00"], [1, 2]))
    assert drawn["data"][0]["x"] == ["2026-10-25 02:00:00", "2026-10-25 03:00:00"]
    assert drawn["layout"]["xaxis"]["title"]["text"] == "Period (UTC+02:00)"


def test_missing_and_endless_values_leave_gaps():
    drawn = figure(chart(range(5), [np.float32(1.5), None, nan, inf, np.int64(-2)]))
    assert drawn["data"][0]["y"] == [1.5, None, None, None, -2]


def test_error_bars_reach_from_low_to_high():
    (trace,) = figure(chart([1], [10], low=[7], high=[11], style="scatter"))["data"]
    assert (trace["error_y"]["arrayminus"], trace["error_y"]["array"]) == ([3], [1])


@given(st.lists(st.integers(-99, 99), min_size=1, max_size=60), st.integers(4, 20))
def test_thinning_keeps_the_order_the_ends_and_the_extremes(values, most):
    kept = list(points_to_draw(values, most))
    drawn = [values[index] for index in kept]
    assert len(kept) <= most and kept == sorted(set(kept))
    assert (kept[0], kept[-1]) == (0, len(values) - 1)
    assert (min(drawn), max(drawn)) == (min(values), max(values))


def test_a_chart_says_what_it_leaves_out():
    long = figure(chart(range(50_000), [index % 7 for index in range(50_000)]))
    assert len(long["data"][0]["y"]) <= MOST_POINTS
    assert long["note"] == f"Thinned to {len(long['data'][0]['y']):,} of 50,000 points."
    crowded = figure(Chart("c", PERIOD, PRICE, [Series(str(bot), [1], [1]) for bot in range(1000)]))
    assert (len(crowded["data"]), crowded["note"]) == (100, "The first 100 of 1,000 series are drawn.")


def test_a_table_is_written_whole_from_a_generator(tmp_path):
    rows = (("=1+1", -index) for index in range(6000))
    page = write_report(
        Report("r", sections=[Table("awards", ["id", "price"], rows)]), tmp_path / "new" / "out"
    )
    with (page.parent / "awards.csv").open(encoding="utf-8-sig", newline="") as file:
        written = list(csv.reader(file))
    assert (len(written), written[0], written[-1]) == (6001, ["id", "price"], ["'=1+1", "-5999"])
    assert page.stat().st_size < 200_000, "a page without charts carries no plotting script"


@pytest.mark.parametrize("out", ["taken", "taken/below"])
def test_an_out_folder_that_is_a_file_is_explained(tmp_path, out):
    (tmp_path / "taken").write_text("mine")
    with pytest.raises(WattbookError, match=r"cannot write the report to .*taken"):
        write_report(Report("r"), tmp_path / out)
    assert (tmp_path / "taken").read_text() == "mine"


def test_a_report_is_a_page_and_its_tables(tmp_path):
    periods, prices = [1, 2, 3], [48.5, 52.0, -3.25]
    chart = Chart("Prices", Axis("Period", None), Axis("Price", "per MWh"), [Series("Paid", periods, prices)])
    table = Table("prices", ["period", "price"], zip(periods, prices, strict=True))
    write_report(Report("My bot", sections=[chart, table]), tmp_path / "my-report")
    assert sorted(path.name for path in (tmp_path / "my-report").iterdir()) == ["prices.csv", "report.html"]
    assert (tmp_path / "my-report" / "prices.csv").read_text().splitlines()[-1] == "3,-3.25"


def test_a_band_is_one_closed_shape_for_each_stretch_between_gaps():
    y = [5, 6, None, 7, None, 8, 9]
    low, high = ([value and value + step for value in y] for step in (-1, 2))
    band, line = figure(chart(range(7), y, low=low, high=high))["data"]
    assert (band["fill"], band["x"]) == ("toself", [0, 1, 1, 0, None, 3, 3, None, 5, 6, 6, 5, None])
    assert band["y"] == [7, 8, 5, 4, None, 9, 6, None, 10, 11, 8, 7, None]
    assert [size > 0 for size in line["marker"]["size"]] == [at == 3 for at in range(7)]
    assert line["error_y"]["array"] == [None, None, None, 2, None, None, None]


def test_a_band_follows_the_steps_of_its_line():
    band, _ = figure(chart([0, 1], [5, 6], low=[4, 5], high=[7, 8], style="step"))["data"]
    assert list(zip(band["x"], band["y"], strict=True))[:6] == [
        (0, 7),
        (1, 7),
        (1, 8),
        (1, 5),
        (1, 4),
        (0, 4),
    ]

import pytest

from wattbook.formats.meters import read_grid_prices, read_meters
from wattbook.protocol.commands import Reading
from wattbook.protocol.errors import InputError
from wattbook.protocol.settings import Settings
from wattbook.settlement import GridPrices

BERLIN = Settings(timezone="Europe/Berlin")
TEN = "2026-12-22T10:00:00Z"


def write(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "table.csv"
    path.write_text(text, encoding)
    return path


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (f"participant,period,quantity\n007,{TEN},-1234.5\n", "utf-8"),
        ("Zählerstände\n\nParticipant;Period ;QUANTITY\n007;22.12.2026 11:00;-1.234,5\n;;\n", "cp1252"),
        ("quantity\tparticipant\tperiod\n-1234.5\t007\t2026-12-22 12:00+02:00\n", "utf-16"),
    ],
)
def test_readings_as_people_save_them(tmp_path, text, encoding):
    assert list(read_meters(write(tmp_path, text, encoding), BERLIN)) == [Reading("007", TEN, -1234.5)]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,2026-12-22T11:00:00+01:00,2", rf"field 'period': a in period {TEN} is also on line 2"),
        ("a,2026-12-22T10:15:00Z,2", "field 'period': no 60-minute period starts at"),
        ("a,2026-10-25 02:00,2", "field 'period': .*occurs twice in Europe/Berlin"),
        ("a,7,2", "field 'period': a live market names periods by their start time"),
        (f"b,{TEN},", "field 'quantity': the cell is empty"),
        (f"b,{TEN},NaN", "field 'quantity': .*not a finite number"),
        (f"b,{TEN},1e12", "field 'quantity': 1e\\+12 is not within"),
        (f"(grid),{TEN},1", "field 'participant': .*cannot be a participant's name"),
        (f"b.,{TEN},1", "field 'participant': 'b.' cannot be a participant's name"),
    ],
)
def test_a_bad_reading_is_named_with_its_line(tmp_path, row, message):
    path = write(tmp_path, f"participant,period,quantity\na,{TEN},1\n{row}\n")
    with pytest.raises(InputError, match=f"table.csv, line 3, {message}"):
        list(read_meters(path, BERLIN, live=True))


def test_grid_prices_may_leave_cells_to_the_settings(tmp_path):
    path = write(tmp_path, "Period,Grid selling price,Grid buying price\n1,80,-5\n2,,20\n")
    assert read_grid_prices(path, BERLIN) == [GridPrices(1, 80, -5), GridPrices(2, None, 20)]


def test_grid_prices_need_a_price_column(tmp_path):
    with pytest.raises(InputError, match="grid_selling_price"):
        read_grid_prices(write(tmp_path, "period,price\n1,80\n"), BERLIN)


def test_a_meter_table_may_have_its_own_unit_interval_and_clock(tmp_path):
    rows = "".join(f"a,2026-10-25 {clock},{kw}\n" for clock, kw in (("01:00", 1), ("02:00", 2), ("02:00", 4)))
    market, notes = Settings(unit="kWh", period_minutes=30, timezone="Europe/Berlin"), []
    readings = list(
        read_meters(write(tmp_path, f"participant,time,quantity (kW)\n{rows}"), market, notes=notes)
    )
    assert [reading.quantity for reading in readings] == [0.5, 0.5, 1, 1, 2, 2]
    assert readings[-1].period == "2026-10-25T01:30:00Z"
    assert notes == ["table.csv: each row for 1 hour covers all its periods"]


def test_a_tariff_may_be_per_kwh(tmp_path):
    path = write(tmp_path, "period,grid_selling_price_per_kwh\n1,0.3\n")
    assert read_grid_prices(path, BERLIN) == [GridPrices(1, 300, None)]

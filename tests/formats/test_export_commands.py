import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from wattbook import InputError, Market, Settings
from wattbook.formats import TableOptions, read_grid_prices, read_meters
from wattbook.formats.meters import read_meter_files
from wattbook.journal.digest import events_digest
from wattbook.journal.writer import Journal
from wattbook.protocol.commands import Reading
from wattbook.protocol.entries import Advance, Configure, Register
from wattbook.protocol.periods import parse_time
from wattbook.settlement import GridPrices
from wattbook_clients.tools.cli.main import app

TEN, ELEVEN, NOON = (f"2026-06-15T{hour}:00:00Z" for hour in (10, 11, 12))
KWH = Settings(unit="kWh")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {
        "market.toml": 'unit = "kWh"',
        "in.csv": f"start,Import kWh\n{TEN},2\n{ELEVEN},1\n{NOON},4",
        "out.csv": f"start,Export kWh\n{TEN},0.5\n{ELEVEN},3",
        "other.csv": f"start,Import kWh\n{TEN},2\n{ELEVEN},7",
        "spot.csv": f"start,Price (EUR/MWh)\n{TEN},80\n{ELEVEN},-\n{NOON},100",
    }.items():
        (tmp_path / name).write_text(text)


def run(line):
    return CliRunner().invoke(app, [*line.split(), "--market", "market.toml"], catch_exceptions=False)


def test_meters_shows_what_it_understood_with_totals_by_day():
    shown = run("meters in.csv").stdout
    assert "Drawn: 'Import kWh', energy in each interval, in kWh" in shown
    assert ["2026-06-15", "3", "7", "0", "-7"] in [line.split() for line in shown.splitlines()]


def test_a_file_for_each_direction_is_joined_and_written_as_our_table():
    result = run("meters in.csv out.csv --participant ann --out table.csv --json")
    assert json.loads(result.stdout)["gaps"] == [{"start": NOON, "end": "2026-06-15T13:00:00Z", "periods": 1}]
    assert "Warning: gap" in result.stderr
    assert list(read_meters("table.csv", KWH)) == [Reading("ann", TEN, -1.5), Reading("ann", ELEVEN, 2)]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("meters in.csv other.csv", "in.csv has other energy drawn at"),
        ("meters in.csv --json", "--participant"),
        ("meters in.csv --participant ann --out in.csv", "would overwrite"),
        ("prices spot.csv --markup nan", "--markup"),
    ],
)
def test_a_wrong_command_is_named(line, message):
    with pytest.raises(InputError, match=message):
        run(line)


def test_each_export_names_its_participant():
    notes = []
    found = read_meter_files(["ann=in.csv", "ann=out.csv", "other.csv"], KWH, TableOptions(), "bob", notes)
    assert [(r.participant, r.quantity) for r in found] == [
        ("ann", -1.5),
        ("ann", 2),
        ("bob", -2),
        ("bob", -7),
    ]
    assert notes[0].startswith("ann, gap")
    with pytest.raises(InputError, match=r"NAME=in\.csv"):
        list(read_meter_files(["in.csv"], KWH, TableOptions()))


def test_a_gap_is_logged_where_nobody_asked_for_notes(caplog):
    assert len(read_grid_prices("spot.csv", KWH)) == 2
    assert "spot.csv: gap" in caplog.text


def test_written_prices_read_back_in_any_market():
    assert "0.28" in run("prices spot.csv --markup 0.2 --export-markup 0 --out tariff.csv").stdout
    assert read_grid_prices("tariff.csv", Settings()) == [
        GridPrices(TEN, 280, 80),
        GridPrices(NOON, 300, 100),
    ]


def test_settle_takes_an_export_and_a_download():
    market = Market(live=True)
    entries = [Configure(KWH), Advance(parse_time("2026-06-15T08:00:00Z")), Register("ann")]
    events = [event for entry in entries for event in market.run(entry)]
    with Journal(Path("data")) as journal:
        journal.commit(entries, market.seq, events_digest(events), {}, {})
    line = "settle --data data --meters ann=in.csv --grid-prices spot.csv --markup 0.2 --grid-selling-price 1"
    result = CliRunner().invoke(app, [*line.split(), "--json"], catch_exceptions=False)
    # The hour that has no price in the download costs the fixed one.
    assert json.loads(result.stdout)["statements"]["ann"]["balance"] == pytest.approx(
        -(2 * 0.28 + 1 + 4 * 0.3)
    )
    assert "spot.csv: gap" in result.stderr

from importlib.resources import files

from tests.support.docs import blocks
from wattbook.formats.meters import read_meters
from wattbook.formats.settings_file import read_settings
from wattbook.protocol.events import Trade
from wattbook.settlement import Ledger

PAGE = "docs/settlement.md"


def test_the_python_example_runs():
    found = {}
    exec(blocks(PAGE, "python")[0], found)
    assert found["settlement"].statements["(grid)"].balance == 36


def test_the_example_files_settle(tmp_path):
    (tmp_path / "market.toml").write_text(blocks(PAGE, "toml")[0])
    ledger = Ledger(read_settings(tmp_path / "market.toml"))
    example = files("wattbook") / "examples" / "meters.csv"
    assert example.read_text().startswith(blocks(PAGE, "csv")[0])
    for period in ("2026-12-22T10:00:00Z", "2026-12-22T11:00:00Z"):
        ledger.add_trade(Trade(0, period, 50.0, 2.0, "bakery", "school-roof", "b", "s"))
    ledger.add_readings(read_meters(example, ledger.settings, live=True))
    assert [float(each.amount) for each in ledger.settle().imbalances] == [-20, 12, -16, 2.5]

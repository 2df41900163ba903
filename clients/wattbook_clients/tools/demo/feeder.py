"""The demo's town: the lines, homes and weather of `feeder42`, with costs that belong to one story.

A supplier sells to everyone at `TARIFF` and buys at `FEED_IN`, so no buyer values energy above the tariff.
Each plant offers at its running cost. Sun and wind are cheapest, and five engines set the price in turn as
the load rises. All costs are invented.
"""

import csv
from pathlib import Path
from shutil import copyfile

from msgspec.structs import replace

from wattbook.formats.cases import bundled_cases, read_case
from wattbook.protocol.settings import AuctionSettings, Settings, SettlementSettings

TARIFF, FEED_IN = 85.0, 20.0
WIND_COST, SOLAR_COST = 12.0, 10.0
AUCTION_HOURS = 12
"""How far each hourly auction looks ahead."""

_BASE = "feeder42"
# MW, and the cost of the first MWh. The large, cheap engines stand on the strong lines.
_ENGINES = {"MT3": (1.5, 28), "MT1": (3.5, 38), "MT2": (0.9, 58), "MT4": (0.4, 64), "MT5": (0.3, 68)}
_Row = dict[str, object]


def write_feeder(folder: Path) -> Settings:
    """Write the case into a new folder, and give the settings of a market on it."""
    source = bundled_cases()[_BASE]
    folder.mkdir()
    for name in ("buses.csv", "lines.csv", "loads.csv", "market.toml"):
        copyfile(source / name, folder / name)
    for name, change in (("generators.csv", _engine), ("renewables.csv", _farm), ("storage.csv", _store)):
        with (source / name).open(encoding="utf-8", newline="") as file:
            _write(folder / name, [row | change(row) for row in csv.DictReader(file)])
    supplier: _Row = {"name": "supplier", "bus": 1, "max_import_mw": 10, "price": TARIFF}
    _write(folder / "grid.csv", [supplier | {"max_export_mw": 10, "export_price": FEED_IN}])
    settings = read_case(folder).settings
    return replace(
        settings,
        tick=0.01,
        horizon_hours=24,
        network=replace(settings.network, case=str(folder.resolve())),
        auction=AuctionSettings(
            interval_minutes=60, ahead_hours=AUCTION_HOURS, time_limit_seconds=5, gap=1e-4
        ),
        settlement=SettlementSettings(grid_selling_price=TARIFF, grid_buying_price=FEED_IN),
    )


def _engine(row: dict[str, str]) -> _Row:
    """Each further MW costs 10 more per MWh. Without start costs, an auction takes a fraction of a second."""
    max_mw, cost = _ENGINES[row["name"]]
    rising: _Row = {"max_mw": max_mw, "cost_linear": cost, "cost_quadratic": 5}
    return rising | {"startup_cost": "", "shutdown_cost": ""}


def _farm(row: dict[str, str]) -> _Row:
    """A penalty for curtailment would have it pay to produce, and make prices negative."""
    cost = WIND_COST if row["name"].startswith("WT") else SOLAR_COST
    return {"cost_linear": cost, "curtailment_penalty": 0}


def _store(row: dict[str, str]) -> _Row:
    """It ends as full as it began, so that its balance is its whole gain."""
    return {"final_mwh": row["initial_mwh"]}


def _write(path: Path, rows: list[_Row]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)

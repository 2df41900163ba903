"""A case as a folder of tables."""

import re
from pathlib import Path

from msgspec import Struct, field
from msgspec.structs import replace

from wattbook.clearing.case import Case
from wattbook.clearing.input_checks import check_case
from wattbook.formats.cases.book import BookRow, read_book
from wattbook.formats.cases.network import BusRow, LimitRow, LineRow, LoadRow, read_loads, read_network
from wattbook.formats.cases.price_files import download_rows, is_download, with_prices
from wattbook.formats.cases.price_scale import scale_notes
from wattbook.formats.cases.resources import GridRow, RenewableRow, read_resources
from wattbook.formats.cases.source import Source
from wattbook.formats.options import TableOptions
from wattbook.formats.settings_file import read_settings, read_toml
from wattbook.formats.words import nearest
from wattbook.protocol.auction import AuctionBook
from wattbook.protocol.errors import InputError
from wattbook.protocol.periods import Period
from wattbook.protocol.resources import Storage, Turbine
from wattbook.protocol.settings import Settings

TABLES = ("book", "buses", "lines", "limits", "loads", "generators", "renewables", "storage", "grid")
_ENDINGS = ("csv", "tsv", "txt", "xlsx", "csv.gz")
_PYPSA_SERIES = r"(loads|generators)-(p_set|p_max_pu|p_min_pu|marginal_cost)"
_OTHER_TOOLS = {
    name: table
    for table, names in {
        "lines": "transformers transformer trafo links branch",
        "generators": "gen gencost poly_cost powerplant",
        "renewables": "sgen res",
        "storage": "storage_units stores",
        "grid": "ext_grid externalnet",
    }.items()
    for name in names.split()
}
"""Tables of PyPSA, pandapower, MATPOWER and SimBench whose absence changes the answer."""


class _Base(Struct):
    base_mva: float | None = None


class _StatedBase(Struct):
    """The base that a case's market.toml states, as against the default that it falls back on."""

    network: _Base = field(default_factory=_Base)


def case_tables(folder: Path) -> dict[str, Path]:
    """The file of each table that the folder holds."""
    found: dict[str, Path] = {}
    for name, path in _table_files(folder):
        if name in found:
            raise InputError(
                f"{found[name].name} and {path.name} are the same table: remove one", file=folder
            )
        if name in TABLES:
            found[name] = path
    return found


def read_folder(folder: Path, settings: Settings | None, options: TableOptions) -> Case:
    tables = case_tables(folder)
    for name, path in _table_files(folder):
        if name not in TABLES and (meant := nearest(name, set(TABLES) - set(tables), 0.88)):
            raise InputError(f"a case has no such table: did you mean {meant}{path.suffix}?", file=path)
        if re.fullmatch(_PYPSA_SERIES, name):
            cause = "PyPSA's series are not read: give loads.csv or renewables.csv a row for each period"
            raise InputError(cause, file=path)
    if not tables:
        raise InputError(
            f"the folder holds none of {', '.join(f'{name}.csv' for name in TABLES)}", file=folder
        )
    own = next((path for path in folder.iterdir() if path.name.lower() == "market.toml"), None)
    base_mva = read_toml(own, _StatedBase).network.base_mva if own and settings else None
    settings = settings or (read_settings(own) if own else Settings())
    case = read_tables(tables, settings, options, settings.network.base_mva / base_mva if base_mva else 1.0)
    unread = [
        f"{path.name} is not used: its rows belong in {_OTHER_TOOLS[name]}.csv"
        for name, path in _table_files(folder)
        if name in _OTHER_TOOLS
    ]
    return replace(case, notes=(*case.notes, *unread))


def read_tables(
    paths: dict[str, Path], settings: Settings, options: TableOptions, impedance_scale: float = 1.0
) -> Case:
    source = Source(paths, settings, options, impedance_scale)
    source.load("buses", BusRow)
    source.load("lines", LineRow)
    source.load("book", BookRow)
    source.load("loads", LoadRow)
    source.load("renewables", RenewableRow)
    source.load("limits", LimitRow, "forward_mw", "backward_mw")
    source.load("generators", Turbine, "cost_linear")
    source.load("storage", Storage)
    if not (downloaded := is_download(source)):
        source.load("grid", GridRow)
        source.require("grid", "price_file" if source.has("grid", "price_file") else "price")

    # Every table that can name a period comes first: a row without one stands for all of them.
    book_rows = source.timed_rows("book", BookRow)
    load_rows = source.timed_rows("loads", LoadRow)
    renewable_rows = source.timed_rows("renewables", RenewableRow)
    grid_rows = source.timed_rows("grid", GridRow)
    limit_rows = source.timed_rows("limits", LimitRow)
    grid_rows = download_rows(source) if downloaded else with_prices(source, grid_rows)
    bus_rows = source.rows("buses", BusRow)
    for table, rows in (("loads", load_rows), ("grid", grid_rows)):
        _note_holes(source, table, {period for _, period, _ in rows})

    orders, flexible, spreads = read_book(source, book_rows)
    resources = read_resources(source, renewable_rows, grid_rows)
    book = AuctionBook(
        periods=source.periods(),
        orders=orders,
        flexible=flexible,
        spreads=spreads,
        resources=resources,
        seed=settings.auction.seed,
    )
    network = read_network(source, bus_rows, limit_rows)
    loads = read_loads(source, bus_rows, load_rows)
    case = Case(settings, book, network, loads, notes=(*source.notes, *scale_notes(settings, book)))
    check_case(case, source.origins)
    return case


def _note_holes(source: Source, table: str, covered: set[Period | None]) -> None:
    """A period without a row has no load, or no grid. That is allowed, but seldom meant."""
    periods = source.periods()
    if covered and None not in covered and (holes := [period for period in periods if period not in covered]):
        where = f"{len(holes):,} of the case's {len(periods):,} periods, first for {holes[0]}"
        source.notes.append(f"{source.paths[table].name}: there is nothing for {where}")


def _table_files(folder: Path) -> list[tuple[str, Path]]:
    try:
        parts = [(*path.name.lower().partition("."), path) for path in sorted(folder.iterdir())]
    except OSError as error:
        raise InputError(error.strerror or str(error), file=folder) from None
    return [
        (name, path) for name, _, ending, path in parts if ending in _ENDINGS and not name.startswith("~$")
    ]

"""buses.csv, lines.csv, limits.csv and loads.csv."""

from msgspec import Struct, field

from wattbook.clearing.case import Bus, Line, LineLimit, Load, Network
from wattbook.formats.cases.source import Source, TimedRow
from wattbook.protocol.periods import Period


class BusRow(Struct, gc=False):
    bus: str
    load_mw: float = 0.0
    load_mvar: float = 0.0
    v_min: float | None = None
    v_max: float | None = None
    owner: str | None = None


class LineRow(Struct, gc=False):
    from_bus: str = field(name="from")
    to_bus: str = field(name="to")
    x_pu: float
    r_pu: float = 0.0
    limit_mw: float | None = None


class LimitRow(TimedRow, kw_only=True, gc=False):
    from_bus: str = field(name="from")
    to_bus: str = field(name="to")
    forward_mw: float | None = None
    backward_mw: float | None = None


class LoadRow(TimedRow, kw_only=True, gc=False):
    bus: str | None = None
    load_mw: float
    load_mvar: float = 0.0
    owner: str | None = None
    name: str | None = None
    """Tells apart the series of two loads at one bus."""


def read_network(
    source: Source,
    bus_rows: list[tuple[int, BusRow]],
    limit_rows: list[tuple[int, Period | None, LimitRow]],
) -> Network | None:
    if "buses" not in source.paths and "lines" not in source.paths:
        if limit_rows:
            raise source.error("there are limits, but no lines.csv", "limits")
        return None
    buses = {line: Bus(row.bus, row.v_min, row.v_max) for line, row in bus_rows}
    for line, bus in buses.items():
        source.noted(bus, "buses", line)
    lines = [
        source.noted(Line(row.from_bus, row.to_bus, row.x_pu, row.r_pu, row.limit_mw), "lines", line)
        for line, row in source.rows("lines", LineRow)
    ]
    limits = [
        source.noted(
            LineLimit(period, row.from_bus, row.to_bus, row.forward_mw, row.backward_mw), "limits", line
        )
        for line, named, row in limit_rows
        for period in source.meant(named)
    ]
    if "buses" in source.paths:
        return source.noted(Network(tuple(buses.values()), tuple(lines), tuple(limits)), "buses", None)
    ends = dict.fromkeys(name for line in lines for name in (line.from_bus, line.to_bus))
    implied = tuple(source.noted(Bus(name), "lines", None) for name in ends)
    return source.noted(Network(implied, tuple(lines), tuple(limits)), "lines", None)


def read_loads(
    source: Source, bus_rows: list[tuple[int, BusRow]], load_rows: list[tuple[int, Period | None, LoadRow]]
) -> tuple[Load, ...]:
    if "loads" not in source.paths:
        return tuple(
            source.noted(Load(None, row.bus, row.load_mw, row.load_mvar, row.owner), "buses", line)
            for line, row in bus_rows
            if row.load_mw or row.load_mvar
        )
    owners = {row.bus: row.owner for _, row in bus_rows}
    return tuple(
        source.noted(
            Load(period, row.bus, row.load_mw, row.load_mvar, row.owner or owners.get(row.bus or "")),
            "loads",
            line,
        )
        for line, period, row in load_rows
    )

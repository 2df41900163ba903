"""An auction's result as tables: whole ones for files, and digests that fit a terminal."""

from collections import defaultdict
from collections.abc import Sequence
from math import fsum, isclose

from msgspec import UNSET, Struct
from msgspec.structs import fields

from wattbook.clearing import Case, Result
from wattbook.clearing.result import Overload, ResourceAccount, UnitRevenue, Unserved, Voltage
from wattbook.protocol.auction import Award, Delivery, Dispatch, Flow, Price
from wattbook.protocol.periods import Period
from wattbook_clients.tools.reports import Table


def records(name: str, kind: type[Struct], items: Sequence[Struct], title: str = "", note: str = "") -> Table:
    """A table whose columns are the fields of `--json`."""
    shown = [field for field in fields(kind) if field.default is not UNSET]  # those are a market's memory
    rows = [tuple(getattr(item, field.name) for field in shown) for item in items]
    return Table(name, [field.encode_name for field in shown], rows, title=title, note=note)


def troubles(result: Result) -> list[Table]:
    outside = [voltage for voltage in result.voltages if not voltage.within_limits]
    return [
        records("unserved", Unserved, result.unserved, "Load that could not be served"),
        records("overloads", Overload, result.overloads, "Overloaded lines"),
        records("voltage_violations", Voltage, outside, "Voltages outside their limits"),
    ]


def details(result: Result) -> list[Table]:
    outcome = result.outcome
    return [
        records("awards", Award, outcome.awards),
        records("unit_revenues", UnitRevenue, result.unit_revenues, "Money per unit of energy"),
        records("dispatch", Dispatch, outcome.dispatch),
        records("deliveries", Delivery, outcome.deliveries, "Deliveries of resources and fixed loads"),
        records("prices", Price, outcome.prices),
        records("flows", Flow, outcome.flows),
        records("voltages", Voltage, result.voltages),
    ]


def prices_by_period(result: Result) -> dict[Period, list[float]]:
    found = defaultdict(list)
    for row in result.outcome.prices:
        if row.price is not None:
            found[row.period].append(row.price)
    return dict(found)


def periods(case: Case, result: Result) -> Table:
    unit = case.settings.unit
    volumes = {volume.period: volume.quantity for volume in result.outcome.volumes}
    prices = prices_by_period(result)
    rows: list[list[object]] = []
    for period in case.book.periods:
        found = prices.get(period)
        spread = [min(found), fsum(found) / len(found), max(found)] if found else [None] * 3
        rows.append([period, volumes.get(period, 0.0), *(spread if case.network else spread[:1])])
    names = ["lowest_price", "mean_price", "highest_price"] if case.network else ["price"]
    title = f"Volume ({unit}) and price (per {unit}) by period"
    return Table("periods", ["period", "volume", *names], rows, title=title)


def bus_prices(case: Case, result: Result) -> Table:
    title = f"Price (per {case.settings.unit}) by bus, and its parts"
    return records("prices", Price, result.outcome.prices, title)


def options(case: Case, result: Result) -> Table:
    """Every option of every flexible order, the awarded ones first."""
    refusals = {(each.participant, each.id, each.option): each for each in result.refused}
    awarded = awarded_options(result)
    rows = []
    for order in case.book.flexible:
        for option in order.options:
            key = (order.participant, order.id, option.name)
            quantity = fsum(leg.quantity for leg in option.legs)
            if key in awarded:
                part = f"{awarded[key]:.6g} of it, a ratio of {awarded[key] / quantity:.4g}"
                verdict = "awarded", "" if isclose(awarded[key], quantity) else part
            else:
                verdict = refusals[key].reason, refusals[key].detail
            rows.append([order.participant, order.id, option.name, order.side, quantity, *verdict])
    rows.sort(key=lambda row: (row[5] != "awarded", row[5] != "paradoxical"))
    header = ["participant", "id", "option", "side", "quantity", "result", "why"]
    return Table("options", header, rows, title="Flexible options")


def awarded_options(result: Result) -> dict[tuple[str, str, str], float]:
    """The energy awarded to each participant's order and option."""
    energy: defaultdict[tuple[str, str, str], float] = defaultdict(float)
    for each in result.outcome.awards:
        if each.option is not None:
            energy[each.participant, each.id, each.option] += each.quantity
    return dict(energy)


def spreads(case: Case, result: Result) -> Table:
    won: dict[tuple[str, str], list[Award]] = {
        (order.participant, order.id): [] for order in case.book.spreads
    }
    for award in result.outcome.awards if won else ():
        won.get((award.participant, award.id), []).append(award)
    rows = []
    for order in case.book.spreads:
        awards = won[order.participant, order.id]
        energy = fsum(award.quantity for award in awards)
        price = fsum(award.quantity * award.price for award in awards) / energy if awards else None
        rows.append([order.participant, order.id, order.side, order.total, energy, len(awards), price])
    header = ["participant", "id", "side", "total", "awarded", "periods", "average_price"]
    return Table("spreads", header, rows, title="Spread orders")


def premium(result: Result) -> Table:
    shares, levies = result.outcome.premium.shares, result.outcome.premium.levies
    names = sorted(shares | levies, key=lambda name: (-shares.get(name, 0), -levies.get(name, 0), name))
    rows = [[name, shares.get(name, 0.0), levies.get(name, 0.0)] for name in names]
    return Table("premium", ["participant", "share", "levy"], rows, title="Premium shares and levies")


def resources(case: Case, result: Result) -> Table:
    largest = sorted(result.resources, key=lambda account: -abs(account.energy))
    return records("resources", ResourceAccount, largest, f"Resources (energy in {case.settings.unit})")


def congestion(result: Result) -> Table:
    """The lines that reached a limit, those that did so most often first."""
    lines: defaultdict[tuple[str, str], list[Flow]] = defaultdict(list)
    for flow in result.outcome.flows:
        if flow.congested:
            lines[flow.from_bus, flow.to_bus].append(flow)
    rows = [
        [*ends, len({flow.period for flow in flows}), flows[0].period, max(abs(flow.mw) for flow in flows)]
        for ends, flows in sorted(lines.items(), key=lambda line: -len(line[1]))
    ]
    header = ["from", "to", "periods", "first_period", "largest_mw"]
    return Table("congestion", header, rows, title="Congested lines")

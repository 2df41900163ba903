"""One auction, told in a few lines for a terminal and in full for a report."""

from math import fsum
from pathlib import Path

from wattbook.clearing import Case, Result
from wattbook.formats.output import write_csv
from wattbook.protocol.wording import counted, listed
from wattbook.settlement import Ledger, Settlement
from wattbook_clients.tools.reports import Heading, Headline, Report, Section, Table, write_report
from wattbook_clients.tools.summaries import auction_charts as charts
from wattbook_clients.tools.summaries import auction_tables as tables
from wattbook_clients.tools.summaries import statements
from wattbook_clients.tools.summaries.curves import supply_and_demand


def brief(case: Case, result: Result) -> Report:
    """The digests, with what went wrong last: that is where a terminal leaves the eye."""
    digests = [
        tables.bus_prices(case, result) if _by_bus(case) else tables.periods(case, result),
        tables.options(case, result),
        tables.spreads(case, result),
        tables.premium(result),
        tables.resources(case, result),
        tables.congestion(result),
        statements.rounded_accounts(_settle(case, result)),
        *tables.troubles(result),
    ]
    return Report("Auction", _notes(case, result), digests, _headlines(case, result))


def write(name: str, case: Case, result: Result, out: Path) -> Path:
    """Write the report. Empty tables stay off the page, but still replace the files of an earlier run."""
    sections = _sections(case, result)
    shown = [each for each in sections if not isinstance(each, Table) or each.rows]
    page = write_report(
        Report(f"Auction: {name}", _notes(case, result), shown, _headlines(case, result)), out
    )
    for each in sections:
        if isinstance(each, Table) and not each.rows:
            write_csv(out / each.file_name, each.header, ())
    return page


def _sections(case: Case, result: Result) -> list[Section]:
    sections: list[Section] = [*tables.troubles(result)]
    if case.book.periods:
        prices = charts.price_parts(case, result) if _by_bus(case) else charts.prices(case, result)
        sections += [Heading("Prices"), supply_and_demand(case, result), prices]
    if case.network:
        sections.append(charts.price_map(case, result))
    if result.voltages:
        sections.append(charts.voltage_map(case, result))
    sections.append(tables.congestion(result))
    if case.book.flexible:
        sections += [Heading("Flexible orders"), charts.options(case, result)]
    sections += [tables.options(case, result), tables.spreads(case, result), tables.premium(result)]
    if result.outcome.dispatch:
        sections += [Heading("Resources"), charts.dispatch(case, result)]
    if any(row.charge_mwh is not None for row in result.outcome.dispatch):
        sections.append(charts.charge(case, result))
    sections += [tables.resources(case, result), Heading("Payments and details")]
    sections += [
        statements.accounts(_settle(case, result)),
        tables.periods(case, result),
        *tables.details(result),
    ]
    return sections


def _by_bus(case: Case) -> bool:
    """With a single period, prices vary only by place."""
    return case.network is not None and len(case.book.periods) == 1


def _settle(case: Case, result: Result) -> Settlement:
    ledger = Ledger(case.settings)
    ledger.add_outcome(result.outcome)
    return ledger.settle()


def _headlines(case: Case, result: Result) -> list[Headline]:
    outcome = result.outcome
    note = "fixed loads add no value" if case.loads else ""
    found = [
        Headline("Welfare", outcome.welfare, note=note),
        Headline("Volume", fsum(volume.quantity for volume in outcome.volumes), case.settings.unit),
    ]
    if prices := [row.price for row in outcome.prices if row.price is not None]:
        note = f"from {min(prices):z,.6g} to {max(prices):z,.6g}"
        found.append(Headline("Mean price", fsum(prices) / len(prices), f"per {case.settings.unit}", note))
    if any(len(order.options) > 1 for order in case.book.flexible):
        note = f"over a baseline welfare of {outcome.premium.baseline_welfare:,.4f}"
        found.append(Headline("Flexibility premium", outcome.premium.amount, note=note))
    if case.network:
        found.append(Headline("Congestion rent", outcome.congestion_rent))
    if outcome.make_whole:
        found.append(Headline("Make-whole payments", fsum(outcome.make_whole.values())))
    if result.losses_mwh:
        found.append(Headline("Losses", result.losses_mwh, "MWh"))
    return found


def _notes(case: Case, result: Result) -> list[str]:
    book, outcome = case.book, result.outcome
    counts = [
        (book.orders, "order"),
        (book.flexible, "flexible order"),
        (book.spreads, "spread order"),
        (book.resources, "resource"),
    ]
    what = listed([counted(len(items), noun) for items, noun in counts if items] or ["an empty book"])
    where = f" on {counted(len(case.network.buses), 'bus', 'buses')}" if case.network else ""
    quality = "The outcome is optimal" + (
        f" within a gap of {outcome.gap:.2g}." if outcome.gap > 1e-9 else "."
    )
    if outcome.status != "optimal":
        quality = f"Time ran out: the outcome is valid, and its proven relative gap is {outcome.gap:.2g}."
    notes = [f"Cleared {what}{where} over {counted(len(book.periods), 'period')}. {quality}"]
    if not outcome.awards and not outcome.deliveries:
        notes.append("Nothing traded.")
    return [*notes, *result.notes, *(f"Warning: {text}" for text in _warnings(case, result))]


def _warnings(case: Case, result: Result) -> list[str]:
    warnings = []
    for sign, trouble in ((1, "fixed load could not be served"), (-1, "fixed infeed could not be taken")):
        if rows := [row for row in result.unserved if sign * row.mw > 0]:
            energy = abs(fsum(row.mw for row in rows)) * case.settings.period_hours
            periods = listed(list(dict.fromkeys(str(row.period) for row in rows)))
            buses = list(dict.fromkeys(row.bus for row in rows if row.bus is not None))
            where = f" at bus {listed(buses)}" if buses else ""
            warnings.append(f"{energy:,.6g} MWh of {trouble}{where}, in period {periods}.")
    if result.overloads:
        lines = list(dict.fromkeys(f"{row.from_bus}-{row.to_bus}" for row in result.overloads))
        excess = max(abs(row.mw) - row.limit_mw for row in result.overloads)
        warnings.append(f"firm positions overload line {listed(lines)} by up to {excess:,.6g} MW.")
    if buses := list(dict.fromkeys(row.bus for row in result.voltages if not row.within_limits)):
        warnings.append(f"the voltage leaves its limits at bus {listed(buses)}.")
    return warnings

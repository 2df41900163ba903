"""A download of wholesale prices or of a tariff, as a price for each of a market's periods."""

import re
from typing import NamedTuple

from wattbook.formats.exports import vocabulary as words
from wattbook.formats.exports.channels import Channel, Export, listed, matching
from wattbook.formats.exports.spans import Gap, Span, by_period, find_gaps, gap_note, points, spans, step_of
from wattbook.formats.intervals import HOUR
from wattbook.formats.measures import Measure, is_small_money, names_money, per_mwh, unit_alone
from wattbook.formats.options import TableOptions
from wattbook.formats.text import FilePath
from wattbook.formats.words import key, quoted
from wattbook.protocol.periods import format_time
from wattbook.protocol.resources import MAX_MAGNITUDE
from wattbook.protocol.settings import Settings


class Priced(NamedTuple):
    """Prices per the market's unit, by each period's start in UTC, with the options' factor and markups."""

    prices: dict[str, float]
    export_prices: dict[str, float]
    """From the file's own column, or else from `prices` where there is an export markup."""
    understood: list[str]
    gaps: list[Gap]
    notes: list[str]


def read_price_download(path: FilePath, market: Settings, options: TableOptions) -> Priced:
    export = Export(path, options, market.timezone)
    main, outgoing = _choose(export)
    measure = _measure(export, main, market)
    own, prices = _prices(main, measure, market)
    understood = [f"Layout: {export.sheet.supplier.name}"] if export.sheet.supplier.name else []
    understood.append(f"Times: {export.clock}, every {step_of(own)}")
    understood.append(f"Price: {quoted(main.name)}, in {measure.text}")
    paid = prices if options.export_markup is not None else {}
    if outgoing:
        paid = _prices(outgoing, _measure(export, outgoing, market, measure), market)[1]
        understood.append(f"Export price: {quoted(outgoing.name)}")
    export.note_unused([main, outgoing] if outgoing else [main])
    if is_small_money(measure) and options.price_factor is None:
        export.notes.append(
            f"prices stay in the money of {measure.text}: --price-factor 0.01 gives whole units"
        )
    gaps = find_gaps(prices, own, market)
    return Priced(
        _marked_up(export, prices, options.markup),
        _marked_up(export, paid, options.export_markup),
        understood,
        gaps,
        [*gap_note(gaps, "price"), *export.notes],
    )


def _choose(export: Export) -> tuple[Channel, Channel | None]:
    channels = [c for c in export.channels if _is_price(c)] or [
        c for c in export.channels if _may_be_price(c)
    ]
    if not channels:
        names = listed(dict.fromkeys(channel.name for channel in export.channels))
        raise export.sheet.error(f"none of {names} holds prices")
    if zone := export.options.zone:
        # A file for one zone may name it only in a title, or over an empty column.
        elsewhere = f" {' '.join(map(words.folded, (*export.sheet.titles, *export.sheet.header)))} "
        alone = len({channel.label for channel in channels}) == 1 and f" {words.folded(zone)} " in elsewhere
        if not (found := matching(zone, channels) or (channels if alone else [])):
            raise export.sheet.error(f"--zone {quoted(zone)} is none of {listed(c.name for c in channels)}")
        channels = found
    if not (filled := [channel for channel in channels if not channel.is_empty]):
        raise export.sheet.error(f"there are no prices in {listed(channel.name for channel in channels)}")
    filled = [channel for channel in filled if channel.name not in words.SECOND_CHOICE] or filled
    # "Cost (EUR)" beside a price is what the hour came to.
    filled = [c for c in filled if c.measure or c.header not in words.COST] or filled
    outgoing = [channel for channel in filled if channel.name in words.EXPORT_PRICE]
    incoming = [channel for channel in filled if channel not in outgoing]
    if len(incoming or outgoing) > 1:
        names = listed(channel.name for channel in incoming or outgoing)
        raise export.sheet.error(f"the file has several zones or prices: choose one of {names} with --zone")
    return (incoming or outgoing)[0], outgoing[0] if incoming and len(outgoing) == 1 else None


def _may_be_price(channel: Channel) -> bool:
    if channel.measure and channel.measure.dimension == "price":
        return True
    return channel.header not in words.NOT_PRICE and (
        channel.measure is None or channel.header in words.PRICE
    )


def _is_price(channel: Channel) -> bool:
    named = channel.measure or channel.header in words.PRICE or names_money(channel.header)
    return bool(named) and _may_be_price(channel)


def _measure(export: Export, channel: Channel, market: Settings, twin: Measure | None = None) -> Measure:
    told, stated = export.options.price_unit, channel.measure
    if stated and stated.dimension == "energy":  # "Price kWh"
        stated = Measure("price", 1 / stated.scale, f"/{stated.text}")
    # A table with our own column names has the market's unit.
    own = market.unit if list(map(key, export.sheet.header[:2])) == ["period", "price"] else None
    for measure in (
        unit_alone(f"/{told}"),
        stated,
        export.title_measure("price"),
        twin,
        unit_alone(export.sheet.supplier.unit or f"/{own}"),
    ):
        if measure and measure.dimension == "price":
            return measure._replace(text=re.sub(r"^(/|per) ?", "money per ", measure.text))
    cause = f"the file does not name the unit of {quoted(channel.name)}: give --price-unit MWh or kWh"
    raise export.sheet.error(cause)


def _prices(channel: Channel, measure: Measure, market: Settings) -> tuple[list[Span], dict[int, float]]:
    """A period's price is the mean over its time, if the file has a price for all of it."""
    export = channel.export
    marks = export.times.marks or ("end" if export.sheet.supplier.marks_end else "start")
    [own] = spans(export, [points(channel)], marks, export.options.interval)
    if not own:
        raise export.sheet.error("the times do not show how long an interval is: give --interval MINUTES")
    length = market.period_minutes * 60
    factor = measure.scale / per_mwh(market.unit) * HOUR / length
    sums = by_period(export, own, market, is_total=False)
    return own, {period: total * factor for period, (total, covered) in sums.items() if covered >= length}


def _marked_up(export: Export, prices: dict[int, float], markup: float | None) -> dict[str, float]:
    factor = export.options.price_factor or 1.0
    result = {format_time(at): round(prices[at] * factor + (markup or 0), 10) + 0.0 for at in sorted(prices)}
    for period, price in result.items():
        if abs(price) > MAX_MAGNITUDE:
            raise export.sheet.error(f"the price at {period} is not within ±{MAX_MAGNITUDE:g}")
    return result

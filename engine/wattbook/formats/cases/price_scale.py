"""Warn of prices per kWh where they must be per MWh, and the reverse."""

from collections.abc import Iterable, Iterator
from itertools import combinations
from statistics import median

from wattbook.formats.measures import per_mwh
from wattbook.protocol.auction import AuctionBook
from wattbook.protocol.resources import GridConnection, Turbine
from wattbook.protocol.settings import Settings

SUSPECT_RATIO = 200
"""Real prices in one market differ severalfold, so a slip of a thousand may show as less."""
LOWEST_PER_MWH = 2.0
"""No currency buys a MWh for less, day after day."""

_ADVICE = (
    "A resource's prices are per MWh unless the header says otherwise, as price_per_kwh does; "
    "the book's and market.toml's are per {unit}"
)


def scale_notes(settings: Settings, book: AuctionBook) -> Iterator[str]:
    units = per_mwh(settings.unit)
    legs = [leg.price for order in book.flexible for option in order.options for leg in option.legs]
    bids = [*(order.price for order in book.orders), *legs]
    tariff = (settings.settlement.grid_selling_price, settings.settlement.grid_buying_price)
    offers = [o.price for grid in book.resources if isinstance(grid, GridConnection) for o in grid.offers]
    prices = {
        "grid.csv": _sizes(offers, 1),
        "generators.csv": _sizes(
            (unit.cost_linear for unit in book.resources if isinstance(unit, Turbine)), 1
        ),
        # An order at the cap means "at any price".
        "the book": _sizes(
            (price for price in bids if settings.price_min < price < settings.price_max), units
        ),
        "market.toml's tariff": _sizes(tariff, units),
    }
    prices = {name: sizes for name, sizes in prices.items() if sizes}
    advice = _ADVICE.format(unit=settings.unit)
    for names in combinations(prices, 2):
        low, high = sorted(names, key=lambda name: median(prices[name]))
        usual = median(prices[low]), median(prices[high])
        # A few very cheap or very dear offers are no slip, if others lie near the other side's.
        if usual[1] > SUSPECT_RATIO * usual[0] and min(prices[high]) > 20 * max(prices[low]):
            yield (
                f"prices differ about a thousandfold: around {usual[0]:.6g} per MWh in {low}, "
                f"and {usual[1]:.6g} per MWh in {high}. {advice}"
            )
            return
    for name in [name for name in ("grid.csv", "generators.csv") if name in prices]:
        usual_price = median(prices[name])
        if settings.unit == "kWh" and max(prices[name]) < LOWEST_PER_MWH:
            yield f"the prices in {name}, around {usual_price:.6g}, seem a thousandfold too low. {advice}"
        elif 0 < settings.price_max * units * 10 < usual_price:
            yield f"the prices in {name}, around {usual_price:.6g}, are far above price_max. {advice}"


def _sizes(prices: Iterable[float | None], units: float) -> list[float]:
    return [abs(price) * units for price in prices if price]

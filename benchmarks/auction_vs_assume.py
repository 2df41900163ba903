"""Days of the Italian market as a single zone: Wattbook beside ASSUME's complex clearing.

    python benchmarks/auction_vs_assume.py [CASES]

Needs requirements-auction.txt. Both use HiGHS, keep blocks whole and start from orders in memory. ASSUME has
no fixed loads, so it gets them as orders at the price limits, which its welfare then leaves out. Wattbook's
time includes its input checks and its checker. The rounds alternate, and each side's best CPU time counts.

ASSUME also runs in its default mode, which may award part of a block. That is an easier problem with a higher
welfare, so only its time is comparable.
"""

import sys
from datetime import datetime, timedelta
from pathlib import Path
from time import process_time
from typing import Any

from assume.common.market_objects import MarketConfig, MarketProduct
from assume.markets.clearing_algorithms.complex_clearing import ComplexClearingRole
from dateutil import rrule  # type: ignore[import-untyped, import-not-found, unused-ignore]
from msgspec.structs import replace

from wattbook.clearing import Case, clear
from wattbook.formats.cases import read_case
from wattbook.protocol.periods import Period
from wattbook_clients.tools.cli.common import print_table

CASES = Path(__file__).parents[2] / "shared" / "cases"
ROUNDS = 3
MIDNIGHT, HOUR = datetime(2025, 1, 1), timedelta(hours=1)


def start_of(period: Period | None) -> datetime:
    return MIDNIGHT + int(period or 0) * HOUR


def bid(name: str, first: datetime, last: datetime, price: float, volume: object) -> dict[str, Any]:
    block = isinstance(volume, dict)
    return {
        "bid_id": name,
        "bid_type": "BB" if block else "SB",
        "min_acceptance_ratio": 1 if block else None,
        "start_time": first,
        "end_time": last + HOUR,
        "only_hours": None,
        "node": "node0",
        "price": price,
        "volume": volume,
    }


def orderbook(case: Case) -> list[dict[str, Any]]:
    """ASSUME's volumes are positive for a sale."""
    sign, bids = {"sell": 1, "buy": -1}, []
    for order in case.book.orders:
        start = start_of(order.period)
        bids.append(bid(order.id, start, start, order.price, sign[order.side] * order.quantity))
    for block in case.book.flexible:
        (option,) = block.options
        (price,) = {leg.price for leg in option.legs}
        volumes = {start_of(leg.period): sign[block.side] * leg.quantity for leg in option.legs}
        bids.append(bid(block.id, min(volumes), max(volumes), price, volumes))
    for number, load in enumerate(load for load in case.loads if load.mw):
        price = case.settings.price_max if load.mw > 0 else case.settings.price_min
        bids.append(bid(f"(load){number}", start_of(load.period), start_of(load.period), price, -load.mw))
    return bids


def with_assume(case: Case, whole_blocks: bool) -> tuple[float, float]:
    """Seconds and welfare."""
    hours = rrule.rrule(rrule.HOURLY, dtstart=MIDNIGHT, until=MIDNIGHT + 48 * HOUR)
    fields = ["bid_type", "min_acceptance_ratio"] if whole_blocks else ["bid_type"]
    day = [MarketProduct(HOUR, len(case.book.periods), HOUR)]
    config = MarketConfig(opening_hours=hours, market_products=day, additional_fields=fields)
    role = ComplexClearingRole(config)
    bids = orderbook(case)
    products = [(start_of(period), start_of(period) + HOUR, None) for period in case.book.periods]
    start = process_time()
    accepted = role.clear(bids, products)[0]
    seconds, welfare = process_time() - start, 0.0
    for won in accepted:
        volume = won["accepted_volume"]
        if not won["bid_id"].startswith("(load)"):
            welfare -= won["price"] * (sum(volume.values()) if isinstance(volume, dict) else volume)
    return seconds, welfare


def with_wattbook(case: Case) -> tuple[float, float]:
    start = process_time()
    welfare = clear(case).outcome.welfare
    return process_time() - start, welfare


def main(cases: Path) -> None:
    days, rows = sorted(cases.glob("italy/*")), []
    if not days:
        sys.exit(f"{cases} holds no Italian days")
    for day in days:
        case = replace(read_case(day), network=None)
        rounds = [
            (with_wattbook(case), with_assume(case, True), with_assume(case, False)) for _ in range(ROUNDS)
        ]
        ours, *theirs = (min(runs) for runs in zip(*rounds, strict=True))
        for blocks, (seconds, welfare) in zip(("whole", "divisible"), theirs, strict=True):
            rows.append([day.name, blocks, ours[0], seconds, seconds / ours[0], round(ours[1] - welfare, 2)])
    header = ["day", "ASSUME's blocks", "Wattbook s", "ASSUME s", "times faster", "more welfare"]
    print_table("Target: 3 times faster, and never less welfare than whole blocks give", header, rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else CASES)

"""What `public/auction` says: the last auction, and in each period the prices that energy last traded at."""

from collections import defaultdict

import msgspec
from msgspec.structs import replace

from wattbook.hosting.outcomes import traded_periods
from wattbook.protocol.auction import Outcome, Price
from wattbook.protocol.events import AuctionEnded
from wattbook.protocol.periods import Period, format_time, period_order
from wattbook.protocol.public import AuctionReport
from wattbook.server.engine import Engine

_FULL, _HEAD = "auction", "auction_head"


class AuctionReports:
    """The report outlives a restart. Its tables can take megabytes, and are stored only when they change."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        full, head = (
            stored and msgspec.json.decode(stored, type=AuctionReport)
            for stored in (engine.journal.latest(_FULL), engine.journal.latest(_HEAD))
        )
        self.last = _with_tables(head, full) if head and full else full or None
        self._traded_at: defaultdict[Period, list[Price]] = defaultdict(list)
        for price in self.last.prices if self.last else ():
            if price.price is not None and not price.indicative:
                self._traded_at[price.period].append(price)

    def add(self, ended: AuctionEnded, outcome: Outcome) -> AuctionReport:
        """Make an auction's report, and keep it with the next commit."""
        now = self._engine.now()
        failed = ended.status == "failed"
        report = AuctionReport(
            seq=ended.seq, auction=ended.auction, time=format_time(now), status=ended.status
        )
        if failed:  # the cause may name a participant's order, so only the operator and the log get it
            detail = "the auction failed, and the book is as it was"
            report = replace(report, detail=detail + " in some periods" * bool(traded_periods(outcome)))
        if not failed or traded_periods(outcome):
            report = replace(
                report,
                gap=outcome.gap,
                welfare=outcome.welfare,
                premium=outcome.premium.amount,
                prices=self._prices(outcome, now),
                volumes=outcome.volumes,
                flows=outcome.flows,
            )
        if self.last is None or _with_tables(report, self.last) != report:
            self._engine.keep(_FULL, msgspec.json.encode(report))
        self._engine.keep(_HEAD, msgspec.json.encode(replace(report, prices=(), volumes=(), flows=())))
        self.last = report
        return report

    def _prices(self, outcome: Outcome, now: float) -> tuple[Price, ...]:
        found: defaultdict[Period, list[Price]] = defaultdict(list)
        for price in outcome.prices:
            found[price.period].append(price)
        known = self._traded_at
        known.update({period: found[period] for period in traded_periods(outcome)})
        for period in [period for period in known if period_order(period) < now and period not in found]:
            del known[period]
        return tuple(
            price
            for period in sorted({*found, *(volume.period for volume in outcome.volumes)}, key=period_order)
            for price in known.get(period) or map(_indicative, found[period])
        )


def _indicative(price: Price) -> Price:
    return price if price.price is None else replace(price, indicative=True)


def _with_tables(head: AuctionReport, full: AuctionReport) -> AuctionReport:
    return replace(head, prices=full.prices, volumes=full.volumes, flows=full.flows)

"""Runs the auctions of a live market: on schedule, and those that the operator's command has begun."""

import asyncio
import logging
from collections import Counter

from msgspec.structs import replace

from wattbook.protocol.entries import FailAuction, FinishAuction
from wattbook.protocol.events import AuctionEnded
from wattbook.protocol.periods import format_time, period_order
from wattbook.protocol.public import AuctionReport
from wattbook.server.gateway import Gateway
from wattbook.server.market_data import MarketData
from wattbook.server.schedule import next_auction
from wattbook.server.solver import Solver

log = logging.getLogger("wattbook.auction")


class Auctioneer:
    def __init__(self, gateway: Gateway, public: MarketData, solver: Solver, has_case: bool) -> None:
        self._gateway = gateway
        self._engine = gateway.engine
        self._public = public
        self._solver = solver
        self._has_case = has_case
        self._solving: asyncio.Task[FinishAuction | FailAuction] | None = None
        self._started = 0.0
        self.ended: Counter[str] = Counter()
        self._schedule()
        if has_case:
            solver.start()

    def tick(self, may_start: bool = True) -> None:
        engine = self._engine
        if self._solving and self._solving.done():
            result, self._solving = self._solving.result(), None
            self._end(result)
            return  # so that what waited for this auction gets its turn before the next
        due = self._public.next_auction
        if may_start and not engine.auction_running and due is not None and engine.now() >= due:
            self._schedule()
            self._start_scheduled()
        if engine.auction_running and self._solving is None:
            self._hand_over()

    def _hand_over(self) -> None:
        auctions = self._engine.desk.auctions
        outline = auctions.outline()
        self._started = self._engine.clock.monotonic()
        self._solving = asyncio.create_task(self._solver.solve(outline, auctions.order_parts()))
        log.info(
            "auction %d started: %d periods, %d flexible orders, solver process %s",
            auctions.count,
            len(outline.periods),
            len(outline.flexible),
            self._solver.start(),
        )

    def stop(self) -> None:
        if self._solving:
            self._solving.cancel()
        self._solver.stop()

    def _schedule(self) -> None:
        self._public.next_auction = next_auction(self._engine.market.settings, self._engine.now())

    def _start_scheduled(self) -> None:
        """Resting orders never cross, so with nothing else to clear there is no reason to pause trading."""
        engine = self._engine
        desk = engine.desk
        sealed = any(book.auction_only.lots for book in desk.state.books.values())
        if not (self._has_case or sealed or desk.flexible.orders or desk.fleet.declared):
            return
        engine.catch_up()
        periods = engine.market.open_periods()
        if (ahead := engine.market.settings.auction.ahead_hours) is not None:
            periods = [one for one in periods if period_order(one) <= desk.state.time + ahead * 3600]
        if periods:
            self._gateway.start_auction(tuple(periods))

    def _end(self, result: FinishAuction | FailAuction) -> None:
        events = self._gateway.end_auction(result)
        ended = next(event for event in events if isinstance(event, AuctionEnded))
        self.ended[ended.status] += 1
        seconds = self._engine.clock.monotonic() - self._started
        report = AuctionReport(
            seq=ended.seq, auction=ended.auction, time=format_time(self._engine.now()), status=ended.status
        )
        if isinstance(result, FinishAuction) and ended.status != "failed":
            outcome = result.outcome
            report = replace(
                report,
                gap=outcome.gap,
                welfare=outcome.welfare,
                premium=outcome.premium.amount,
                prices=outcome.prices,
                volumes=outcome.volumes,
                flows=outcome.flows,
            )
            log.info(
                "auction %d: %s, %d awards, %.2f s", ended.auction, ended.status, len(outcome.awards), seconds
            )
            for note in result.notes:
                log.warning("auction %d: %r", ended.auction, note)
        else:
            # The cause may name a participant's order, so only the operator and the log get it.
            report = replace(report, detail="the auction failed, and the book is as it was")
            log.error("auction %d failed after %.2f s: %s", ended.auction, seconds, ended.detail)
        self._public.report(report)

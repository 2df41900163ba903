"""Runs the auctions of a live market: on schedule, and those that the operator's command has begun."""

import asyncio
import logging
from collections import Counter
from collections.abc import Iterator

from wattbook.hosting.host import Solved
from wattbook.protocol.auction import Outcome
from wattbook.protocol.entries import FinishAuction
from wattbook.protocol.events import AuctionEnded, AuctionPartEnded, Event
from wattbook.protocol.periods import period_order
from wattbook.protocol.wording import counted
from wattbook.server.gateway import Gateway
from wattbook.server.market_data import MarketData
from wattbook.server.schedule import next_auction
from wattbook.server.solver import Solver

log = logging.getLogger("wattbook.auction")


_Ending = tuple[Solved, Iterator[list[Event]]]


class Auctioneer:
    def __init__(self, gateway: Gateway, public: MarketData, solver: Solver) -> None:
        self._gateway = gateway
        self._engine = gateway.engine
        self._market = gateway.engine.market
        self._host = gateway.engine.host
        self._public = public
        self._solver = solver
        self._solving: asyncio.Task[Solved] | None = None
        self._ending: _Ending | None = None
        self._started: float | None = None
        self.ended: Counter[str] = Counter()
        self._schedule()
        if self._host.base is not None:
            solver.start()

    @property
    def applying(self) -> bool:
        """Whether a large outcome is being applied, a step at each tick."""
        return self._ending is not None

    def tick(self, may_start: bool = True) -> None:
        if self._solving and self._solving.done():
            result, self._solving = self._solving.result(), None
            self._start_ending(result)
        if self._ending is not None:
            self._go_on_ending(*self._ending)
            return  # so that what waited for this part gets its turn before the next
        due = self._public.next_auction
        if may_start and not self._market.auction_running and due is not None and self._engine.now() >= due:
            self._schedule()
            self._start_scheduled()
        if self._market.auction_running and self._solving is None:
            self._hand_over()

    def _hand_over(self) -> None:
        part = self._host.next_part()
        now = self._engine.clock.monotonic()
        if self._started is None:
            self._started = now
            log.info(
                "auction %d started: %s in %s, solver process %s",
                self._market.auctions_started,
                counted(len(self._market.frozen_periods), "period"),
                counted(part.parts_left, "part"),
                self._solver.start() if part.outline.periods else None,
            )
        if not part.outline.periods:
            self._go_on_ending(*self._start_ending(FinishAuction(Outcome())))
            return
        rules = self._market.settings.auction
        left = min(rules.live_time_limit_seconds, rules.time_limit_seconds) - (now - self._started)
        self._solving = asyncio.create_task(self._solver.solve(part, max(left, 0) / part.parts_left))

    def stop(self) -> None:
        if self._solving:
            self._solving.cancel()
        self._solver.stop()

    def _schedule(self) -> None:
        self._public.next_auction = next_auction(self._market.settings, self._engine.now())

    def _start_scheduled(self) -> None:
        self._gateway.tick()
        now = self._engine.now()
        periods = self._market.periods_open_at(now)
        if (ahead := self._market.settings.auction.ahead_hours) is not None:
            periods = [one for one in periods if period_order(one) <= now + ahead * 3600]
        if self._host.has_auction_business(periods):
            self._engine.catch_up()
            still_open = set(self._market.open_periods())
            self._host.start_auction([period for period in periods if period in still_open])

    def _start_ending(self, result: Solved) -> _Ending:
        self._ending = result, self._host.end_part_in_steps(result)
        return self._ending

    def _go_on_ending(self, result: Solved, steps: Iterator[list[Event]]) -> None:
        self._engine.catch_up()
        ended = next((one for one in next(steps) if isinstance(one, AuctionEnded | AuctionPartEnded)), None)
        if ended is None:
            return
        self._ending = None
        seconds = self._engine.clock.monotonic() - (self._started or 0)
        if ended.status == "failed":
            log.error("auction %d failed after %.2f s: %s", ended.auction, seconds, ended.detail)
        elif isinstance(result, FinishAuction):
            for note in result.notes:
                log.warning("auction %d: %r", ended.auction, note)
        if isinstance(ended, AuctionEnded):
            self._started = None
            self.ended[ended.status] += 1
            outcome = self._host.outcome()
            if ended.status != "failed":
                awards = counted(len(outcome.awards), "award")
                log.info("auction %d: %s, %s, %.2f s", ended.auction, ended.status, awards, seconds)
            self._public.report(ended, outcome)
        self._gateway.release()

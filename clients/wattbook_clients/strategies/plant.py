"""A plant that can run once a day for a few hours, and lets the auction choose when."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby

from wattbook.protocol.commands import Leg, Option
from wattbook.protocol.errors import InputError
from wattbook.protocol.periods import parse_time
from wattbook_clients.strategies.interface import Block, Fill, Strategy, View
from wattbook_clients.strategies.parameters import check_range


@dataclass(kw_only=True)
class FlexiblePlant(Strategy):
    """Offers each day's possible runs as the options of one flexible order. As a buyer it is a factory."""

    flexible = True

    hours: float = 3.0
    options: int = 8
    """How many starting times it offers, spread over the day."""
    markup: float = 0.0
    """Its price lies this share of its limit away from it."""

    def __post_init__(self) -> None:
        check_range(self, "hours", low=0, high=23, open_ends="(")
        check_range(self, "options", low=1, high=24)
        check_range(self, "markup", low=0)
        self._days_run: set[date] = set()

    def start(self) -> None:
        rules = self.context.rules
        if self.context.side == "both":
            raise InputError("a flexible plant either sells or buys", field="side")
        if self.hours * 60 % rules.period_minutes:
            cause = f"{self.hours:g} is not a whole number of {rules.period_minutes}-minute periods"
            raise InputError(cause, field="hours")
        self._length = round(self.hours / rules.period_hours)

    def bid(self, views: Sequence[View]) -> Iterator[Block]:
        for day, of_day in groupby(views, key=lambda view: self.context.rules.day(view.period)):
            if day not in self._days_run and (runs := self._runs([view for view in of_day if view.left])):
                yield Block(day.isoformat(), tuple(map(self._option, runs)))

    def on_fill(self, fill: Fill) -> None:
        self._days_run.add(self.context.rules.day(fill.period))

    def on_close(self, view: View) -> None:
        yesterday = self.context.rules.day(view.period) - timedelta(days=1)
        self._days_run = {day for day in self._days_run if day > yesterday}

    def _runs(self, views: list[View]) -> list[list[View]]:
        span = (self._length - 1) * self.context.rules.period_minutes * 60
        windows = (views[first : first + self._length] for first in range(len(views) - self._length + 1))
        runs = [run for run in windows if parse_time(run[-1].period) - parse_time(run[0].period) == span]
        if len(runs) <= self.options:
            return runs
        stride = (len(runs) - 1) / max(self.options - 1, 1)
        return [runs[round(index * stride)] for index in range(self.options)]

    def _option(self, run: list[View]) -> Option:
        markup = self.markup if self.context.side == "sell" else -self.markup
        legs = tuple(Leg(view.period, view.limit + markup * abs(view.limit), view.left) for view in run)
        return Option(f"from {run[0].period}", legs)

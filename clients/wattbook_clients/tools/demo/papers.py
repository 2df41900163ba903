"""Finds each paper at work in what the market did, and puts it into words."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from wattbook.protocol.auction import Flow, Outcome
from wattbook.protocol.commands import Command, Flexible, Limit, Modify
from wattbook.protocol.events import Trade
from wattbook.protocol.periods import Period
from wattbook.protocol.wording import counted
from wattbook_clients.strategies.aggregator.bidders import BayesianAggregator
from wattbook_clients.strategies.bot import Bot
from wattbook_clients.strategies.three_stage import ThreeStage

_WORTH_TELLING = 3
"""Fewer quotes than this show no convergence."""


def hour(period: Period) -> str:
    return str(period)[11:16]


@dataclass(slots=True)
class _Haggle:
    opening: float
    quotes: int = 0
    partners: set[str] = field(default_factory=set)


class Convergence:
    """Cao, Lin and He: three-stage bids and asks open apart, and concede until they meet."""

    def __init__(self, bots: Sequence[Bot]) -> None:
        self._names = {bot.name for bot in bots if isinstance(bot.strategy, ThreeStage)}
        self._haggles: defaultdict[Period, dict[str, _Haggle]] = defaultdict(dict)
        self._orders: dict[str, dict[Period, str]] = {name: {} for name in self._names}

    def sent(self, name: str, command: Command) -> None:
        if name not in self._names:
            return
        if isinstance(command, Limit):
            self._orders[name][command.period] = command.id
            self._haggles[command.period].setdefault(name, _Haggle(command.price)).quotes += 1
        elif isinstance(command, Modify):
            for period, order in self._orders[name].items():
                if order == command.order:
                    self._haggles[period][name].quotes += 1

    def traded(self, trade: Trade) -> list[str]:
        """A finding, if two three-stage bots have met for the first time in this period."""
        buyer, seller = (self._haggles[trade.period].get(name) for name in (trade.buyer, trade.seller))
        if not (buyer and seller) or trade.seller in buyer.partners:
            return []
        buyer.partners.add(trade.seller)
        haggled = min(buyer.quotes, seller.quotes) >= _WORTH_TELLING
        if not (haggled and buyer.opening < trade.price < seller.opening):
            return []
        return [
            f"for {hour(trade.period)}, {trade.buyer} first bid {buyer.opening:.2f} and {trade.seller} "
            f"asked {seller.opening:.2f}. Both gave way, and after {counted(buyer.quotes, 'bid')} and "
            f"{counted(seller.quotes, 'ask')} they met at {trade.price:.2f}."
        ]

    def forget(self, period: Period) -> None:
        self._haggles.pop(period, None)
        for orders in self._orders.values():
            orders.pop(period, None)


class Shading:
    """Wang et al. 2024: an aggregator bids below its value, by what it believes of its rivals."""

    def __init__(self, bots: Sequence[Bot]) -> None:
        [(self._name, self._bus, self._value)] = (
            (bot.name, bot.bus, bot.strategy.site.grid_price)
            for bot in bots
            if isinstance(bot.strategy, BayesianAggregator)
        )
        self._bids: dict[str, tuple[Period, float]] = {}
        self._priced: set[Period] = set()
        self._yesterday: dict[str, tuple[float, float]] = {}
        """By hour: its first bid, and the price that came of it."""

    def sent(self, name: str, command: Command) -> None:
        if name != self._name:
            return
        if isinstance(command, Limit):
            self._bids[command.id] = command.period, command.price
        elif isinstance(command, Modify) and command.price is not None and command.order in self._bids:
            self._bids[command.order] = self._bids[command.order][0], command.price

    def cancelled(self, name: str, order: str) -> None:
        if name == self._name:
            self._bids.pop(order, None)

    def cleared(self, outcome: Outcome) -> list[str]:
        """The bids that won, and then those that lost. Only an hour's first auction sees a shaded one."""
        won, lost = [], []
        for row in outcome.prices:
            if row.bus != self._bus or row.price is None or row.period in self._priced:
                continue
            self._priced.add(row.period)
            bid = max((price for period, price in self._bids.values() if period == row.period), default=None)
            if bid is None or bid >= self._value:
                continue
            when = hour(row.period)
            text = f"{self._name} values energy at {self._value:.2f}, but bid {bid:.2f} for {when}."
            if before := self._yesterday.get(when):
                text += f" Yesterday's price of {before[1]:.2f} has moved that from {before[0]:.2f}."
            self._yesterday[when] = bid, row.price
            if any(one.participant == self._name and one.period == row.period for one in outcome.awards):
                won.append(f"{text} It won, and pays {row.price:.2f}.")
            else:
                lost.append(f"{text} It lost to a price of {row.price:.2f}, and plans again.")
        return won + lost

    def forget(self, period: Period) -> None:
        self._priced.discard(period)
        self._bids = {order: bid for order, bid in self._bids.items() if bid[0] != period}


class Flexibility:
    """Wang et al., IEEE Access 2024: a block that leaves the auction a choice shares in what that gains."""

    def __init__(self) -> None:
        self._offers: dict[str, Flexible] = {}

    def sent(self, name: str, command: Command) -> None:
        if isinstance(command, Flexible) and command.options:
            self._offers[name] = command

    def cleared(self, outcome: Outcome) -> Iterator[str]:
        for name, share in outcome.premium.shares.items():
            offer = self._offers.get(name)
            won = [one for one in outcome.awards if offer and (one.participant, one.id) == (name, offer.id)]
            if not (offer and won):
                continue
            start, own = min(str(one.period) for one in won), outcome.premium.levies.get(name, 0.0)
            yield (
                f"{name} offered one {len(won)}-hour run with {len(offer.options)} possible starts, and the "
                f"auction chose {hour(start)}. It earns a premium of {share:.2f}, which is levied on all who "
                f"gain from the choice: {share - own:.2f} on others, and {own:.2f} on itself."
            )


class Split(NamedTuple):
    """Wang et al. 2025: a full line, and the prices at its two ends."""

    flow: Flow
    sending: float
    receiving: float
    spread: float
    """Between the dearest and the cheapest bus of that hour."""

    def __str__(self) -> str:
        flow = self.flow
        source, sink = (flow.from_bus, flow.to_bus) if flow.mw > 0 else (flow.to_bus, flow.from_bus)
        return (
            f"line {flow.from_bus}-{flow.to_bus} is full at {hour(flow.period)}, with {abs(flow.mw):.2f} MW "
            f"from bus {source} to bus {sink}. So energy costs {self.sending:.2f} on one side and "
            f"{self.receiving:.2f} on the other."
        )


def price_splits(outcome: Outcome) -> list[Split]:
    """The widest first."""
    prices: defaultdict[Period, dict[str | None, float]] = defaultdict(dict)
    for row in outcome.prices:
        if row.price is not None:
            prices[row.period][row.bus] = row.price
    splits = []
    for flow in outcome.flows:
        if flow.congested and (at := prices[flow.period]).keys() >= {flow.from_bus, flow.to_bus}:
            sending, receiving = (at[flow.from_bus], at[flow.to_bus])[:: 1 if flow.mw > 0 else -1]
            if receiving - sending >= 0.005:
                splits.append(Split(flow, sending, receiving, max(at.values()) - min(at.values())))
    return sorted(splits, key=lambda split: round(split.sending - split.receiving, 2))

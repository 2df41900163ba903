"""Well-known strategies to measure others against."""

from collections.abc import Sequence
from dataclasses import dataclass

from wattbook_clients.strategies.interface import Bid, Strategy, View
from wattbook_clients.strategies.parameters import check_order, check_range

_MAX_MARGIN = 10.0


class Truthful(Strategy):
    """Quotes its value or cost."""

    def quote(self, view: View) -> float:
        return view.limit


class Dealer(Truthful):
    """Quotes its limit for up to its quantity, and delivers just what it trades."""

    flexible = True


class SealedTruthful(Strategy):
    """Bids its value or cost in the auction."""

    def bid(self, views: Sequence[View]) -> list[Bid]:
        return [Bid(view.period, view.limit, view.left) for view in views]


@dataclass(kw_only=True)
class ZeroIntelligence(Strategy):
    """Gode and Sunder's constrained trader: any price that makes no loss is as likely as any other."""

    floor: float | None = None
    """A buyer's lowest bid. By default it lies the size of the value below it: at 0 for a positive one."""
    ceiling: float | None = None
    """A seller's highest ask. By default it lies the size of the cost above it."""

    def __post_init__(self) -> None:
        check_range(self, "floor", "ceiling")
        check_order(self, "floor", "ceiling")

    def quote(self, view: View) -> float:
        rules, limit = self.context.rules, view.limit
        if view.side == "buy":
            far = max(limit - abs(limit) if self.floor is None else self.floor, rules.price_min)
        else:
            far = min(limit + abs(limit) if self.ceiling is None else self.ceiling, rules.price_max)
        return limit + (far - limit) * self.context.random.random()


@dataclass(slots=True)
class _Aim:
    price: float
    change: float = 0.0


@dataclass(kw_only=True)
class Zip(Strategy):
    """Cliff's zero-intelligence-plus trader: it moves its price towards the market's, with momentum.

    It learns once a round, and after a round without trades moves towards the other side's best price.
    What is not set is drawn for each bot from Cliff's ranges: `learning_rate` from 0.1 to 0.5, `momentum`
    from 0 to 0.1, and `margin` from 0.05 to 0.35.
    """

    learning_rate: float | None = None
    momentum: float | None = None
    margin: float | None = None
    """The first quote's distance from the limit, as a share of it. Later periods start where one ended."""
    overshoot: float = 0.05
    """A target lies up to this share beyond the price that was seen."""

    def __post_init__(self) -> None:
        check_range(self, "learning_rate", low=0, high=1, open_ends="(")
        check_range(self, "momentum", low=0, high=1, open_ends=")")
        check_range(self, "margin", "overshoot", low=0, high=_MAX_MARGIN)

    def start(self) -> None:
        draw = self.context.random.uniform
        self._rate = draw(0.1, 0.5) if self.learning_rate is None else self.learning_rate
        self._momentum = draw(0.0, 0.1) if self.momentum is None else self.momentum
        self._margin = draw(0.05, 0.35) if self.margin is None else self.margin

    def quote(self, view: View) -> float:
        if view.price is None:
            view.memory = _Aim(view.limit - _eager(view) * self._margin * abs(view.limit))
        elif self._too_generous(view):
            self._learn(view, view.last_price, -_eager(view))
        else:
            opposite = view.best_ask if view.side == "buy" else view.best_bid
            self._learn(view, opposite if view.last_price is None else view.last_price, _eager(view))
        aim: _Aim = view.memory
        return aim.price

    def watch(self, view: View) -> None:
        """With nothing left to trade it never gives way, but still learns to ask for more."""
        if view.memory is not None and self._too_generous(view):
            self._learn(view, view.last_price, -_eager(view))

    @staticmethod
    def _too_generous(view: View) -> bool:
        """Whether the latest trade was at least as good as its own price."""
        return view.last_price is not None and _eager(view) * (view.memory.price - view.last_price) >= 0

    def _learn(self, view: View, seen: float | None, direction: float) -> None:
        """The Widrow-Hoff rule, towards a target a little beyond the price that was seen."""
        if seen is None:
            return
        aim: _Aim = view.memory
        reach = self.overshoot * abs(seen) * self.context.random.random() + self.context.rules.tick
        error = seen + direction * reach - aim.price
        aim.change = self._momentum * aim.change + (1 - self._momentum) * self._rate * error
        gain = max(_eager(view) * (view.limit - aim.price - aim.change), 0.0)
        aim.price = view.limit - _eager(view) * gain
        if view.limit:
            self._margin = min(gain / abs(view.limit), _MAX_MARGIN)


def _eager(view: View) -> float:
    """The direction of price in which a trade gets likelier."""
    return 1.0 if view.side == "buy" else -1.0

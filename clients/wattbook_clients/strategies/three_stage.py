"""Three-stage bidding: equations 1 to 16 of Cao, Lin and He.

The bounds of equations 15 and 16 are kept by the guard, which holds every strategy to them.
"""

from dataclasses import dataclass
from math import expm1

from wattbook_clients.strategies.interface import Strategy, View
from wattbook_clients.strategies.parameters import check_order, check_range

DEFAULT_ETA = 3.0


@dataclass(slots=True)
class _Record:
    history_bid: float
    history_ask: float
    rounds: int = 0
    wins: int = 0


@dataclass(kw_only=True)
class ThreeStage(Strategy):
    """Opens boldly, concedes, then outbids the best. The paper gives no values for the parameters."""

    alpha: float = 0.6
    """From 0 to 1. The paper's first round trades, and below 0.5 opening quotes cannot cross."""
    final_alpha: float = 0.1
    """From 0 to 0.2, which is the paper's range. The default is its middle."""
    final_rounds: int = 3
    """The length of the last stage, as in the paper."""
    k1: int = 1
    """`k1` to `k3` are whole and rise from 1. The defaults are the smallest that the paper allows."""
    k2: int = 2
    k3: int = 3
    n1: float = 1.0
    """Above 0. At 1, an idle bot's two factors weigh the same."""
    n2: float = 0.5
    """From 0 to 1. The default is the middle."""
    delta1: float = 2.0
    """`delta1` to `delta3` are above 0, and fall so that the factor rises with idleness across the steps."""
    delta2: float = 1.0
    delta3: float = 0.5
    eta: float | None = None
    """Within ±100. By default 3 for a buyer and -3 for a seller, so that both concede at the same pace while
    idle. With one value for both sides, their shares would sum to 1."""
    history_bid: float | None = None
    history_ask: float | None = None
    margin: float = 0.5
    """Without a history or a book, the bot's own side is taken to stand this share away from its limit."""
    learning: float = 0.5
    """How far the history moves towards the best prices of one period, spread over its rounds. 0 keeps it
    fixed. The paper does not say how it is kept."""

    def __post_init__(self) -> None:
        check_range(self, "alpha", "n2", "learning", low=0, high=1)
        check_range(self, "final_alpha", low=0, high=0.2)
        check_range(self, "k1", "k2", "k3", low=1)
        check_order(self, "k1", "k2", strictly=True)
        check_order(self, "k2", "k3", strictly=True)
        check_range(self, "n1", "delta1", "delta2", "delta3", low=0, open_ends="(")
        check_range(self, "final_rounds", "margin", low=0)
        check_range(self, "eta", low=-100, high=100)
        check_range(self, "history_bid", "history_ask")
        self._rounds = self._idle_rounds = 0

    def quote(self, view: View) -> float:
        record: _Record | None = view.memory
        if record is None or view.price is None:
            view.memory = record = self._begin(view)
            return self.opening(view, record.history_bid, record.history_ask)
        self.watch(view)
        record.rounds += 1
        record.wins += view.filled
        self._rounds += 1
        self._idle_rounds += not view.filled
        if view.round > view.rounds - self.final_rounds:
            return self._closing(view, view.price, record)
        step = self.behaviour(
            view.side == "buy", record.wins / record.rounds, self._idle_rounds / self._rounds
        )
        concession = step * (view.limit - view.price)
        return view.price - concession if view.filled else view.price + concession  # equations 9 to 12

    def watch(self, view: View) -> None:
        """It learns also once it is done, since the late rounds show which side is scarce."""
        if self.learning:
            weight = self.learning / view.rounds
            self.history_bid = _blend(self.history_bid, view.best_bid, weight)
            self.history_ask = _blend(self.history_ask, view.best_ask, weight)

    def opening(self, view: View, history_bid: float, history_ask: float) -> float:
        """Equations 1 and 2."""
        if view.side == "buy":
            return history_bid + self.alpha * (min(view.limit, history_ask) - history_bid)
        return history_ask - self.alpha * (history_ask - max(view.limit, history_bid))

    def short_term(self, win_share: float) -> float:
        """Equations 3 and 4."""
        weight = self.k1 if win_share <= 0.3 else self.k2 if win_share <= 0.7 else self.k3
        return win_share * win_share * weight + self.n1

    def long_term(self, idle_share: float) -> float:
        """Equations 5 and 6."""
        power = self.delta1 if idle_share <= 0.4 else self.delta2 if idle_share <= 0.6 else self.delta3
        return self.n2 + (1 - self.n2) * float(idle_share**power)

    def behaviour(self, is_buyer: bool, win_share: float, idle_share: float) -> float:
        """Equations 7 and 8: the share of its margin that a bot gives up, or adds, in one round."""
        short = self.short_term(win_share)
        share = short / (short + self.long_term(idle_share))
        eta = self.eta if self.eta is not None else DEFAULT_ETA if is_buyer else -DEFAULT_ETA
        curved = expm1(eta * share) / expm1(eta) if eta else share
        return curved if is_buyer else 1 - curved

    def _closing(self, view: View, own: float, record: _Record) -> float:
        """Equations 13 and 14, except that a best price behind the historical one causes no retreat."""
        if view.side == "buy":
            best = own if view.best_bid is None else max(own, view.best_bid)
            return best + self.final_alpha * max(best - record.history_bid, 0.0)
        best = own if view.best_ask is None else min(own, view.best_ask)
        return best - self.final_alpha * max(record.history_ask - best, 0.0)

    def _begin(self, view: View) -> _Record:
        reach = self.margin * abs(view.limit)
        below, above = (reach, 0.0) if view.side == "buy" else (0.0, reach)
        return _Record(
            _first_known(self.history_bid, view.best_bid, view.limit - below),
            _first_known(self.history_ask, view.best_ask, view.limit + above),
        )


def _blend(old: float | None, seen: float | None, weight: float) -> float | None:
    if seen is None:
        return old
    return seen if old is None else old + weight * (seen - old)


def _first_known(history: float | None, seen: float | None, guess: float) -> float:
    return history if history is not None else seen if seen is not None else guess

"""Who gained what in the demo: each account's money, set against its values and costs."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from wattbook.clearing import Case
from wattbook.protocol.entries import Entry, FinishAuction
from wattbook.protocol.events import AuctionEnded, Event
from wattbook.protocol.periods import Period
from wattbook.protocol.resources import Renewable, Resource, Storage, Turbine
from wattbook.settlement import Ledger
from wattbook.settlement.accounts import NETWORK
from wattbook_clients.strategies.bot import Bot
from wattbook_clients.tools.demo.feeder import TARIFF

_HOMES = "(load)"


class Gains:
    """Keeps the same ledger as `wattbook settle`."""

    def __init__(self, bots: Sequence[Bot], case: Case) -> None:
        self._bots = bots
        self._plants = {one.name: one for one in case.book.resources if one.name != "supplier"}
        self._ledger = Ledger()
        self._output: defaultdict[tuple[str, Period], float] = defaultdict(float)

    def record(self, entry: Entry, events: Sequence[Event]) -> None:
        self._ledger.record(entry, events)
        stands = any(isinstance(event, AuctionEnded) and event.status != "failed" for event in events)
        if isinstance(entry, FinishAuction) and stands:
            for given in entry.outcome.deliveries:
                if given.kind == "resource" and given.name in self._plants:
                    self._output[given.name, given.period] += given.quantity

    def by_account(self) -> dict[str, float]:
        """What buyers saved on the tariff, what sellers made over cost, and the operator's balance."""
        statements = self._ledger.settle().statements
        worth: defaultdict[str, float] = defaultdict(float, {NETWORK: 0.0})
        for (name, _), mwh in self._output.items():
            worth[self._plants[name].account] -= _running_cost(self._plants[name], mwh)
        for name, limit in {_HOMES: TARIFF, **{bot.name: _limit(bot) for bot in self._bots}}.items():
            if own := statements.get(name):
                worth[name] += limit * float(own.bought - own.sold)
        balances = {name: float(own.balance) for name, own in statements.items()}
        return {name: round(balances.get(name, 0.0) + worth[name], 2) for name in sorted(worth)}

    def lines(self) -> Iterator[str]:
        statements, gains = self._ledger.settle().statements, self.by_account()
        buyers, sellers = ([bot.name for bot in self._bots if bot.side == side] for side in ("buy", "sell"))
        owners = sorted({plant.account for plant in self._plants.values()})
        for title, names in (
            ("The town's homes", [_HOMES]),
            (f"The {len(buyers)} buying bots", buyers),
            (f"The {len(sellers)} selling bots", sellers),
            ("Plants and stores", owners),
        ):
            group = [statements[name] for name in names if name in statements]
            if sold := float(sum(one.sold - one.bought for one in group)):
                price = float(sum(one.balance for one in group)) / sold  # premiums and levies included
                gain = sum(gains.get(name, 0.0) for name in names)
                deed = f"{'sold' if sold > 0 else 'bought'} {abs(sold):,.1f} MWh at {price:.2f}"
                result = f"made {gain:,.0f} over cost" if sold > 0 else f"saved {gain:,.0f} on the tariff"
                yield f"  {title:<20}{deed}, and {result}."
        yield f"  {'The operator':<20}keeps {gains[NETWORK]:,.2f}, from the price gaps across full lines."


def _limit(bot: Bot) -> float:
    """The aggregator has no limit in its profile, but would otherwise buy at the tariff too."""
    limit = bot.profile.values.get("limit", TARIFF)
    assert isinstance(limit, int | float)
    return limit


def _running_cost(plant: Resource, mwh: float) -> float:
    """For one hour."""
    if isinstance(plant, Turbine):
        return (plant.cost_linear + plant.cost_quadratic * mwh) * mwh
    if isinstance(plant, Storage):
        return plant.cost_per_mwh * abs(mwh)
    assert isinstance(plant, Renewable)
    return plant.forecasts[0].cost_linear * mwh

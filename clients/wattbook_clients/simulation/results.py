"""What a simulation gives back."""

from collections.abc import Sequence

from msgspec import Struct, field

from wattbook.protocol.auction import Award
from wattbook.protocol.commands import Side
from wattbook.protocol.settings import Settings
from wattbook.settlement import Ledger, Settlement
from wattbook_clients.strategies.interface import View
from wattbook_clients.strategies.profiles import BotSide


class Deal(Struct, frozen=True, gc=False):
    period: str
    round: int
    price: float
    quantity: float
    buyer: str
    seller: str


class RoundResult(Struct, frozen=True, gc=False):
    """The book as a round left it, and the round's trades."""

    period: str
    round: int
    best_bid: float | None
    best_ask: float | None
    price: float | None
    volume: float


class QuoteMade(Struct, frozen=True, gc=False):
    period: str
    round: int
    bot: str
    side: Side
    price: float


class PeriodResult(Struct, frozen=True, gc=False):
    """`best_welfare` is what the bots' values and costs allow."""

    period: str
    demand: float
    supply: float
    bought: float
    sold: float
    price: float | None
    welfare: float
    best_welfare: float


class BotResult(Struct, gc=False):
    """`surplus` is measured against the bot's limit. `balance` is its statement's, imbalances included."""

    name: str
    strategy: str
    side: BotSide
    quantity: float = 0.0
    traded: float = 0.0
    money: float = 0.0
    surplus: float = 0.0
    imbalance: float = 0.0
    balance: float = 0.0
    figures: dict[str, float] = {}
    error: str | None = None
    """The traceback of the exception that stopped it."""
    position: float = 0.0
    """What it bought less what it sold. `traded` and `money` add the two sides up."""
    scheduled: float = 0.0
    """What its resources fed in less what they took."""

    def add(self, views: Sequence[View]) -> None:
        """Count one period, with a view for each side."""
        self.position += views[0].position
        self.scheduled += views[0].scheduled
        for view in views:
            self.quantity += max(view.quantity, 0.0)
            self.traded += view.traded
            self.money += view.money
            self.surplus += surplus(view)


class Simulation(Struct, kw_only=True):
    settings: Settings
    seed: int
    bots: dict[str, BotResult]
    ledger: Ledger
    settlement: Settlement
    state_hash: str = ""
    commands: int = 0
    rejected: dict[str, int] = {}
    """How many commands the market refused, by reason."""
    auctions: int = 0
    comparable: bool = True
    """False where welfare has no simple ceiling: flexible or two-sided bots, resources, or a network."""
    periods: list[PeriodResult] = field(default_factory=list)
    rounds: list[RoundResult] = field(default_factory=list)
    trades: list[Deal] = field(default_factory=list)
    awards: list[Award] = field(default_factory=list)
    quotes: list[QuoteMade] = field(default_factory=list)

    @property
    def welfare(self) -> float:
        return sum(period.welfare for period in self.periods)

    @property
    def efficiency(self) -> float | None:
        """Allocative efficiency: welfare as a share of the most that was possible."""
        best = sum(period.best_welfare for period in self.periods)
        return self.welfare / best if self.comparable and best > 0 else None


def surplus(view: View) -> float:
    gain = view.limit * view.traded - view.money
    return gain if view.side == "buy" else -gain


def period_result(period: str, views: Sequence[View]) -> PeriodResult:
    buyers, sellers = ([view for view in views if view.side == side] for side in ("buy", "sell"))
    bought, sold = (sum(view.traded for view in side) for side in (buyers, sellers))
    return PeriodResult(
        period,
        demand=sum(max(view.quantity, 0.0) for view in buyers),
        supply=sum(max(view.quantity, 0.0) for view in sellers),
        bought=bought,
        sold=sold,
        price=sum(view.money for view in views) / (bought + sold) if bought + sold else None,
        welfare=sum(map(surplus, views)),
        best_welfare=best_welfare(buyers, sellers),
    )


def best_welfare(buyers: Sequence[View], sellers: Sequence[View]) -> float:
    """The area between the demand and supply curves."""
    bids = sorted([view.limit, view.quantity] for view in buyers if view.quantity > 0)
    asks = sorted(([view.limit, view.quantity] for view in sellers if view.quantity > 0), reverse=True)
    welfare = 0.0
    while bids and asks and bids[-1][0] > asks[-1][0]:
        quantity = min(bids[-1][1], asks[-1][1])
        welfare += quantity * (bids[-1][0] - asks[-1][0])
        for curve in (bids, asks):
            curve[-1][1] -= quantity
            if curve[-1][1] <= 0:
                curve.pop()
    return welfare

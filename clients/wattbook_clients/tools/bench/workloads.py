"""Seeded order streams for measuring a matching engine.

In the deep and the thin stream, 55% of the commands are limit orders placed an exponential 20 ticks behind a
wandering mid price, 40% cancel a live order and 5% are immediate-or-cancel orders that cross the spread.

The requoting stream is what real bots send: 38% limit orders, of which 15% cross, 30% changes of price and
32% cancels. The last two also aim at orders that have just been filled.
"""

from collections.abc import Callable, Sequence
from hashlib import blake2s
from random import Random
from typing import Literal, NamedTuple

from wattbook import Cancel, Cancelled, Command, Limit, Market, Modify, Trade

PERIOD = "2026-12-22T10:00:00Z"
TICKS_PER_UNIT = 100
PERIODS = tuple(f"2026-12-22T{hour}:00:00Z" for hour in range(10, 18))
_LIVE_QUOTES = 1_500
# Nobody both buys and sells, since the engines compared have no rule against self-trades.
_BUYERS = [f"buyer{number}" for number in range(100)]
_SELLERS = [f"seller{number}" for number in range(100)]


class Shape(NamedTuple):
    mid_moves: float
    """The chance, at each command, that the mid price moves one tick."""
    largest_ioc: int


SHAPES = {"deep": Shape(0.05, 100), "thin": Shape(0.2, 600)}
FLOWS = (*SHAPES, "requoting")


class Step(NamedTuple):
    kind: Literal["gtc", "ioc", "cancel", "modify"]
    number: int
    order: int
    """The number of the order that is placed, modified or cancelled."""
    is_buy: bool
    ticks: int
    quantity: int
    period: int = 0
    """Its place in `PERIODS`."""
    crowd: int = 5
    """How many participants take each side."""

    @property
    def participant(self) -> str:
        return owner(self.order, self.is_buy, self.crowd)


def owner(order: int, is_buy: bool, crowd: int = 5) -> str:
    return (_BUYERS if is_buy else _SELLERS)[order % crowd]


def random_id(number: int) -> str:
    """32 characters, like a UUID."""
    return blake2s(str(number).encode(), digest_size=16).hexdigest()


def workload(name: str, count: int, seed: int = 1) -> list[Step]:
    if name == "requoting":
        return _requoting(count, Random(seed))
    shape = SHAPES[name]
    random = Random(seed)
    market = Market()  # to know which orders are still live
    open_quantity: dict[str, float] = {}
    placed: list[Step] = []
    steps: list[Step] = []
    mid = 10_000
    while len(steps) < count:
        if random.random() < shape.mid_moves:
            mid += random.choice((-1, 1))
        number, draw, is_buy = len(steps), random.random(), random.random() < 0.5
        towards = 1 if is_buy else -1
        if draw < 0.40 and (target := _take_live(placed, open_quantity, random)):
            step = target._replace(kind="cancel", number=number)
        elif draw < 0.95:
            ticks = mid - towards * (1 + int(random.expovariate(1 / 20)))
            step = Step("gtc", number, number, is_buy, ticks, random.randint(1, 100))
            placed.append(step)
        else:
            step = Step(
                "ioc", number, number, is_buy, mid + towards * 50, random.randint(1, shape.largest_ioc)
            )
        steps.append(step)
        _track(market, step, open_quantity)
    return steps


def _requoting(count: int, random: Random) -> list[Step]:
    market = Market()
    open_quantity: dict[str, float] = {}
    quotes: list[Step] = []  # as their owners believe them to stand
    filled: list[Step] = []
    steps: list[Step] = []
    mids = [10_000] * len(PERIODS)

    def price(period: int, is_buy: bool, crosses: bool) -> int:
        mids[period] += random.choice((-1, 0, 1))
        behind = -150 if crosses else 1 + int(random.expovariate(1 / 200))
        return mids[period] - behind if is_buy else mids[period] + behind

    def target() -> Step:
        # Aiming at filled orders more often while quotes are few keeps their number steady.
        if filled and random.random() < (0.3 if len(open_quantity) < _LIVE_QUOTES else 0.05):
            return random.choice(filled[-50:])
        while quotes:
            at = random.randrange(len(quotes))
            quotes[at], quotes[-1] = quotes[-1], quotes[at]
            if str(quotes[-1].order) in open_quantity:
                return quotes[-1]
            filled.append(quotes.pop())
        return filled[-1]

    for number in range(count):
        draw = random.random()
        if draw < 0.38 or len(quotes) < min(_LIVE_QUOTES // 2, count // 10 + 1):
            period, is_buy = random.randrange(len(PERIODS)), random.random() < 0.5
            ticks = price(period, is_buy, random.random() < 0.15)
            step = Step("gtc", number, number, is_buy, ticks, random.randint(1, 100), period, len(_BUYERS))
            quotes.append(step)
        else:
            old = target()
            standing = bool(quotes) and quotes[-1] is old
            if draw < 0.68:
                ticks = price(old.period, old.is_buy, False)
                step = old._replace(kind="modify", number=number, ticks=ticks + (ticks == old.ticks))
            else:
                step = old._replace(kind="cancel", number=number)
            if standing:
                quotes[-1:] = [step] if step.kind == "modify" else []
        steps.append(step)
        _track(market, step, open_quantity)
    return steps


def _take_live(placed: list[Step], open_quantity: dict[str, float], random: Random) -> Step | None:
    while placed:
        index = random.randrange(len(placed))
        placed[index], placed[-1] = placed[-1], placed[index]
        step = placed.pop()
        if str(step.order) in open_quantity:
            return step
    return None


def _track(market: Market, step: Step, open_quantity: dict[str, float]) -> None:
    command = as_command(step, str, PERIODS[step.period])
    if isinstance(command, Limit):
        open_quantity[command.id] = step.quantity
    for event in market.apply(step.participant, command):
        if isinstance(event, Cancelled):
            del open_quantity[event.order]
        elif isinstance(event, Trade):
            for order in (event.buy_order, event.sell_order):
                open_quantity[order] -= event.quantity
                if not open_quantity[order]:
                    del open_quantity[order]


def as_commands(steps: Sequence[Step], prefix: str, period: str) -> list[Command]:
    """The steps as commands, whose ids start with `prefix`."""
    return [as_command(step, lambda number: f"{prefix}{number}", period) for step in steps]


def as_command(step: Step, id_of: Callable[[int], str], period: str) -> Limit | Cancel | Modify:
    name = id_of(step.number)
    if step.kind == "cancel":
        return Cancel(name, id_of(step.order))
    price = step.ticks / TICKS_PER_UNIT
    if step.kind == "modify":
        return Modify(name, id_of(step.order), price)
    return Limit(name, "buy" if step.is_buy else "sell", period, price, float(step.quantity), step.kind)

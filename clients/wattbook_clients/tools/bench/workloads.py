"""Seeded order streams for measuring a matching engine.

55% of the commands are limit orders placed an exponential 20 ticks behind a wandering mid price, 40% cancel
a live order and 5% are immediate-or-cancel orders that cross the spread.
"""

from collections.abc import Sequence
from random import Random
from typing import Literal, NamedTuple

from wattbook import Cancel, Cancelled, Command, Limit, Market, Trade

PERIOD = "2026-12-22T10:00:00Z"
TICKS_PER_UNIT = 100
# Nobody both buys and sells, since the engines compared have no rule against self-trades.
_BUYERS = [f"buyer{number}" for number in range(5)]
_SELLERS = [f"seller{number}" for number in range(5)]


class Shape(NamedTuple):
    mid_moves: float
    """The chance, at each command, that the mid price moves one tick."""
    largest_ioc: int


SHAPES = {"deep": Shape(0.05, 100), "thin": Shape(0.2, 600)}


class Step(NamedTuple):
    kind: Literal["gtc", "ioc", "cancel"]
    number: int
    order: int
    """The number of the order that is placed or cancelled."""
    is_buy: bool
    ticks: int
    quantity: int


def owner(order: int, is_buy: bool) -> str:
    return (_BUYERS if is_buy else _SELLERS)[order % len(_BUYERS)]


def workload(name: str, count: int, seed: int = 1) -> list[Step]:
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


def _take_live(placed: list[Step], open_quantity: dict[str, float], random: Random) -> Step | None:
    while placed:
        index = random.randrange(len(placed))
        placed[index], placed[-1] = placed[-1], placed[index]
        step = placed.pop()
        if str(step.order) in open_quantity:
            return step
    return None


def _track(market: Market, step: Step, open_quantity: dict[str, float]) -> None:
    command = _command(step)
    if step.kind != "cancel":
        open_quantity[command.id] = step.quantity
    for event in market.apply(owner(step.order, step.is_buy), command):
        if isinstance(event, Cancelled):
            del open_quantity[event.order]
        elif isinstance(event, Trade):
            for order in (event.buy_order, event.sell_order):
                open_quantity[order] -= event.quantity
                if not open_quantity[order]:
                    del open_quantity[order]


def as_commands(steps: Sequence[Step], prefix: str, period: str) -> list[Command]:
    """The steps as commands, whose ids start with `prefix`."""
    return [_command(step, prefix, period) for step in steps]


def _command(step: Step, prefix: str = "", period: str = PERIOD) -> Limit | Cancel:
    name = f"{prefix}{step.number}"
    if step.kind == "cancel":
        return Cancel(name, f"{prefix}{step.order}")
    price = step.ticks / TICKS_PER_UNIT
    return Limit(name, "buy" if step.is_buy else "sell", period, price, float(step.quantity), step.kind)

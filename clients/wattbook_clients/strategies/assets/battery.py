"""A battery, alone or behind a home's meter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from wattbook.protocol.errors import InputError
from wattbook.protocol.lazy import full_install
from wattbook.protocol.periods import parse_time
from wattbook_clients.strategies.assets.device import Aim, Device
from wattbook_clients.strategies.assets.store import Store
from wattbook_clients.strategies.interface import Fill, View
from wattbook_clients.strategies.parameters import check_order, check_range, measured_number

_PLANNED_SECONDS = 36 * 3600
"""It plans at least this far, so that it keeps charge for periods that are not open yet."""
_REPLAN_SHARE = 0.3


@dataclass(kw_only=True)
class Battery(Device):
    """Plans against expected prices, and offers only what it holds. Energy is in the market's unit.

    It expects the profile's `price`, or else a running mean of the market's prices for each time of day,
    which starts anew with the bot. Where it knows no price yet it plans with the tariff, and so only stores
    its home's surplus. Without a home it needs no tariff.

    A linear program finds the cheapest course over the open periods, and at least 36 hours, again after each
    gate, auction and update. The price limits lie halfway between what the plan pays for charge and what it
    gets. It holds its charge, what it has bought for earlier periods, and its home's unsold forecast surplus.
    """

    measurements = ("charge", "charge_percent")

    capacity: float
    charge: float | None = None
    """When its first open period begins, until a measurement says otherwise. By default `min_charge`."""
    min_charge: float = 0.0
    efficiency: float = 0.95
    """Each way."""
    wear: float = 0.0
    """The cost of each unit that it gives."""
    caution: float = 0.02
    """It plans as if buying cost this share more than the expected price, and selling earned as much less."""

    def __post_init__(self) -> None:
        check_range(self, "capacity", "power", low=0, open_ends="(")
        check_range(self, "min_charge", "wear", low=0)
        check_range(self, "efficiency", low=0.1, high=1)
        check_range(self, "caution", low=0, high=1)
        check_order(self, "min_charge", "capacity", strictly=True)
        check_range(self, "charge", low=0, high=self.capacity)
        with full_install():  # a missing solver is named now, and not in the middle of trading
            import wattbook_clients.strategies.assets.store_plan  # noqa: F401

    def _start_device(self) -> None:
        rules = self.context.rules
        size, most = self.capacity - self.min_charge, self.power * rules.period_hours
        if min(size, most) < rules.lot:
            cause = f"it is too small to trade one lot of {rules.lot:g} {rules.unit} in a period"
            raise InputError(cause, field="power" if most < size else "capacity")
        self._store = Store(size, most, self.efficiency, 1 / self.efficiency)
        self._held = 0.0 if self.charge is None else self.charge - self.min_charge
        """Above `min_charge`, when the first open period begins."""
        self._plan: dict[str, Aim] | None = None
        self._unplayed: list[str] = []
        self._missed = 0.0
        self._bounds: dict[str, tuple[float, float]] | None = None
        self._known_course: tuple[object, dict[str, tuple[float, float]]] = (None, {})

    def on_fill(self, fill: Fill) -> None:
        super().on_fill(fill)
        self._bounds = None

    def review(self) -> None:
        """Live it plans again at every gate. A simulation has none within a day, so failed trades count."""
        trading = self.context.trading
        if self._plan and trading.rounds and not trading.auctions:
            while self._unplayed and not trading.can_quote(period := self._unplayed[-1]):
                self._unplayed.pop()
                aim = self._plan[period].buy_to
                self._missed += min(abs(aim - self._positions[period]), abs(aim - self._net(period)))
            if self._missed > self._store.size * _REPLAN_SHARE:
                self._start_over()
        super().review()

    def on_measurement(self, values: Mapping[str, float | str], time: float) -> None:
        if "charge" in values:
            charge = measured_number(values, "charge", self.capacity)
        else:
            charge = measured_number(values, "charge_percent", 100) * self.capacity / 100
        self._held = charge - self.min_charge
        for period, share in self._still_to_run(time):
            self._move(self._closed_flow(period) * share)
        self._start_over()

    def schedule(self, period: str) -> dict[str, float]:
        taken, held = self._course().get(period) or (self._closed_flow(period), None)
        kw = self.context.rules.kw_per_unit
        powers = {"meter_kw": (self._net(period) + taken) * kw, "battery_kw": taken * kw}
        return powers if held is None else powers | {"charge": held + self.min_charge}

    def figures(self) -> dict[str, float]:
        return super().figures() | {"charge": self._held + self.min_charge}

    def _needs_tariff(self) -> bool:
        return self._has_home()

    def _start_over(self) -> None:
        super()._start_over()
        self._plan = self._bounds = None

    def _closed_flow(self, period: str) -> float:
        """A period that closed before this run of the bot began is taken to follow its position."""
        wanted = self._positions[period] - self._net(period)
        return self._delivered.get(period, min(max(wanted, -self._store.most), self._store.most))

    def _move(self, taken: float) -> None:
        """Unlike the store's own charge, a measured one may lie below the minimum."""
        store = self._store
        moved = self._held + taken * (store.gain if taken > 0 else store.cost)
        self._held = min(max(moved, min(self._held, 0.0)), store.size)

    def _deliver(self, view: View, net_load: float) -> float:
        low, high = self._charge_bounds().get(view.period, (0.0, self._store.size))
        taken = self._store.take(self._held, view.position, net_load, low, high)
        self._move(taken)
        self._totals["given"] += max(-taken, 0.0)
        self._totals["wear"] += max(-taken, 0.0) * self.wear
        return taken

    def _charge_bounds(self) -> dict[str, tuple[float, float]]:
        if self._bounds is None:
            positions, nets = [self._positions[one] for one in self._open], list(map(self._net, self._open))
            self._bounds = dict(zip(self._open, self._store.bounds(positions, nets), strict=True))
        return self._bounds

    def _course(self) -> dict[str, tuple[float, float]]:
        """What it takes in each open period if nothing more trades, and the charge after that."""
        bounds = self._charge_bounds()
        if self._known_course[0] is not bounds:
            store, held, course = self._store, self._held, {}
            for period in self._open:
                taken = store.take(held, self._positions[period], self._net(period), *bounds[period])
                held += taken * (store.gain if taken > 0 else store.cost)
                course[period] = taken, held
            self._known_course = bounds, course
        return self._known_course[1]

    def _find_aims(self) -> dict[str, Aim]:
        if self._plan is None:
            self._plan, self._missed = self._make_plan(), 0.0
            quoted = filter(self.context.trading.can_quote, reversed(self._open))
            self._unplayed = [period for period in quoted if period in self._plan]
        plan, offered = self._plan, self.context.trading.offered
        periods = [period for period in self._open if period in plan]
        positions, nets = [self._positions[one] for one in periods], list(map(self._net, periods))
        aims = [plan[period].buy_to for period in periods]
        selling, buying = ([offered(period, side) for period in periods] for side in ("sell", "buy"))
        aims = self._store.limit_sales(self._held, aims, positions, selling, nets)
        aims = self._store.limit_purchases(self._held, aims, positions, buying, nets)
        allowed, self._held_back = {}, []
        for period, aim in zip(periods, aims, strict=True):
            whole = allowed[period] = plan[period]
            if aim != whole.buy_to:
                allowed[period] = Aim(aim, whole.buy_limit, aim, whole.sell_limit)
                if abs(aim - whole.buy_to) >= self.context.rules.lot:
                    self._held_back.append(period)
        return allowed

    def _make_plan(self) -> dict[str, Aim]:
        from wattbook_clients.strategies.assets.store_plan import plan_store  # it loads a solver

        if not self._open:
            return {}
        later = self._periods(parse_time(self._open[-1]) + 1, parse_time(self._open[0]) + _PLANNED_SECONDS)
        periods = [period for period in (*self._open, *later) if self.context.row(period) is not None]
        if not periods:
            return {}
        buying, selling = zip(*map(self._prices, periods), strict=True)
        uncovered = [self._net(period) - self._positions[period] for period in periods]
        taken = plan_store(self._store, max(self._held, 0.0), self.wear, uncovered, buying, selling)
        worth = self._worth(taken, uncovered, buying, selling)
        plan, (low, high), clip = {}, self._tariff, self._tariff.clip
        for period, energy, buy, sell in zip(periods, taken, buying, selling, strict=True):
            aim = self._net(period) + energy
            most = clip(buy if worth is None else max(buy, worth * self.efficiency))
            least = clip(sell if worth is None else min(sell, worth / self.efficiency + self.wear))
            plan[period] = Aim(aim, most if energy > 0 else high, aim, least if energy < 0 else low)
        return plan

    def _prices(self, period: str) -> tuple[float, float]:
        """For buying and for selling. They are the grid's where it expects nothing, or can trade no more."""
        trading, price = self.context.trading, self._expected.price(period)
        if price is None or not (trading.auctions or not trading.rounds or trading.can_quote(period)):
            return self._tariff.high, self._tariff.low
        margin = self.caution * abs(price)
        return self._tariff.clip(price + margin), self._tariff.clip(price - margin)

    def _worth(
        self, taken: list[float], uncovered: list[float], buying: Sequence[float], selling: Sequence[float]
    ) -> float | None:
        """Of a unit of charge: halfway between what the plan pays for one and what it gets.

        Limits that follow from it leave room on both legs, and a pair of trades at them still does not lose.
        """
        paid = got = charged = used = 0.0
        for energy, rest, buy, sell in zip(taken, uncovered, buying, selling, strict=True):
            price = buy if rest + energy / 2 > 0 else sell
            if energy > 0:
                paid, charged = paid + energy * price, charged + energy * self.efficiency
            elif energy < 0:
                got, used = got - energy * (price - self.wear), used - energy / self.efficiency
        return (paid / charged + got / used) / 2 if charged and used else None

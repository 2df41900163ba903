"""An electric car, alone or behind a home's meter."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import time as Clock
from math import ceil

from wattbook.protocol.commands import Leg
from wattbook.protocol.errors import InputError
from wattbook.protocol.periods import format_time, parse_time
from wattbook_clients.strategies.assets.device import Aim, Device
from wattbook_clients.strategies.assets.stays import Stay, next_after, read_moment, windows
from wattbook_clients.strategies.interface import Bid, Block, Fill, Quote, Spread, View
from wattbook_clients.strategies.parameters import LARGEST, check_range, measured_number

MAX_STAY_DAYS = 14
_LONGEST = MAX_STAY_DAYS * 86_400
_PRICE_STEPS = 20
"""Expected prices count as equal within one such part of the gap between the grid's two."""

log = logging.getLogger("wattbook.bot")


@dataclass(kw_only=True)
class ElectricVehicle(Device):
    """Gets `energy` by the deadline. What the market does not supply in time comes from the grid.

    In continuous trading it quotes where the offers or the expected prices are lowest, and moves on from a
    period that did not fill. More energy than fits into a whole stay is refused at the start.
    """

    measurements = ("energy", "deadline")

    energy: float
    """For each stay, in the market's unit and at the meter."""
    deadline: str
    arrival: str | None = None
    """Both are a local time of every day, such as "07:00", or one moment. By default it is plugged in."""
    left: float | None = None
    """What a stay that is under way at its start still needs. By default `energy`, less its purchases."""
    patience: float = 0.05
    """While it can wait, it stays this share of the gap between the grid's prices below the higher one."""
    spread: bool | None = None
    """Whether it buys in auctions with a spread order, or quotes. By default it does where there are any."""

    def __post_init__(self) -> None:
        check_range(self, "power", low=0, open_ends="(")
        check_range(self, "energy", "left", low=0)
        check_range(self, "patience", low=0, high=1)

    def _start_device(self) -> None:
        rules = self.context.rules
        self._most = self.power * rules.period_hours
        self._deadline = read_moment(self.deadline, rules.timezone, "deadline")
        self._arrival = None if self.arrival is None else read_moment(self.arrival, rules.timezone, "arrival")
        self._stays: list[Stay] = []
        self._planned_until = 0.0
        self._home_aims: dict[str, Aim] = {}
        self._sealed: set[str] = set()
        """The periods that it buys in by auction."""
        self._known_course: dict[str, float] | None = None
        if isinstance(self._deadline, Clock) and isinstance(self._arrival, float):
            raise InputError("with one moment as its arrival, it needs one as its deadline", field="deadline")
        if self._arrival is not None or isinstance(self._deadline, Clock):
            start, end = next(windows(self._arrival, self._deadline, 86_400 * 10, rules.timezone))
            if not 0 < end - start <= _LONGEST:
                raise InputError(
                    f"it must lie within {MAX_STAY_DAYS} days after the arrival", field="deadline"
                )
            most = self._most * len(self._periods(start, end - rules.period_minutes * 60 + 1))
            if self.energy > most + 1e-9:
                cause = f"at this power the car gets only {most:g} {rules.unit} between arrival and deadline"
                raise InputError(cause, field="energy")

    def on_open(self, periods: Sequence[str]) -> None:
        super().on_open(periods)
        first, last = parse_time(periods[0]), parse_time(periods[-1])
        if isinstance(self._deadline, float) and self._deadline <= first and not self._planned_until:
            log.warning("%s: its deadline %s has passed", self.context.name, self.deadline)
            self._planned_until = self._deadline
        for stay in self._stays:
            stay.periods = [period for period in stay.periods if period >= periods[0]]
            if not stay.periods:
                self._totals["missing"] += stay.energy
        self._stays = [stay for stay in self._stays if stay.periods]
        after = max(first, self._planned_until)
        for start, end in windows(self._arrival, self._deadline, after, self.context.rules.timezone):
            if start > last:
                break
            if end - max(start, first) > _LONGEST:  # it waits until the deadline is nearer
                break
            stay = self._stay(max(start, self._planned_until), end, self.energy)
            # After a restart, what it had bought for the stay's earlier periods is in the car.
            earlier = [period for period in self._positions if format_time(start) <= period < periods[0]]
            stay.energy = max(stay.energy - sum(map(self._bought, earlier)), 0.0)
            if start < first and self.left is not None and not self._planned_until:
                stay.energy = self.left
            self._delivered.update({period: self._bought(period) for period in earlier} | self._delivered)
            self._stays.append(stay)
            self._planned_until = end

    def on_measurement(self, values: Mapping[str, float | str], time: float) -> None:
        """It is about the present stay, or else the next. With a deadline, the car is there now."""
        zone = self.context.rules.timezone
        energy = measured_number(values, "energy", LARGEST) if "energy" in values else None
        stay = next((stay for stay in self._stays if stay.end > time), None)
        if "deadline" in values:
            end = next_after(read_moment(values["deadline"], zone, "deadline"), time, zone)
            if not time < end <= time + _LONGEST:
                raise InputError(f"it must lie within the next {MAX_STAY_DAYS} days", field="deadline")
            left = stay.energy if stay and stay.start < end else self.energy
            # The stays that it overlaps give way to this one.
            later = [one for one in self._stays if one.start >= end and one.start > time]
            given_way = [one.end for one in self._stays if one not in later]
            stay = self._stay(time, end, left)
            self._stays = [stay, *later]
            self._planned_until = max(self._planned_until, end, *given_way)
        if energy is not None and stay is None and energy > 0:
            raise InputError("no stay is planned, so give a deadline with it", field="energy")
        if energy is not None and stay is not None:
            for period, share in self._still_to_run(max(time, stay.start)):
                # A full or unplugged car takes no more, whatever was planned.
                running = min(self._delivered.get(period, self._bought(period)), energy / share)
                self._delivered[period] = running
                energy = max(energy - running * share, 0.0)
            stay.energy = energy
        self._start_over()

    def on_fill(self, fill: Fill) -> None:
        super().on_fill(fill)
        if any(fill.period in stay.periods for stay in self._stays):
            self._known_course = None
            self._outdated |= fill.period in self._sealed or fill.period in self._held_back

    def quote(self, view: View) -> float | Quote | None:
        return None if view.side == "buy" and view.period in self._sealed else super().quote(view)

    def bid(self, views: Sequence[View]) -> Iterable[Bid | Block | Spread]:
        buying = {view.period for view in views if view.side == "buy" and view.period in self._sealed}
        yield from super().bid([view for view in views if view.period not in buying])
        for period in sorted(buying):  # the home's own load
            if (missing := self._net(period) - self._positions[period]) > 0:
                yield Bid(period, self._tariff.high, missing)
        for stay in self._stays if buying else ():
            covered = self._covered(stay)
            total, limit = self._in_lots(stay.energy - sum(covered.values())), self._limit(stay)
            rooms = {period: self._most - covered[period] for period in stay.periods if period in buying}
            if total > 0 and (legs := tuple(Leg(period, limit, room) for period, room in rooms.items())):
                yield Spread(format_time(stay.end), legs, total)

    def schedule(self, period: str) -> dict[str, float]:
        if self._known_course is None:
            self._known_course = {one: x for stay in self._stays for one, x in self._course(stay).items()}
        taken = self._delivered.get(period, self._known_course.get(period, 0.0))
        kw = self.context.rules.kw_per_unit
        return {"meter_kw": (self._net(period) + taken) * kw, "car_kw": taken * kw}

    def figures(self) -> dict[str, float]:
        missing = self._totals["missing"] + sum(stay.energy for stay in self._stays if not stay.periods)
        closed = parse_time(max(self._delivered)) if self._delivered else 0.0
        pending = sum(stay.energy for stay in self._stays if stay.periods and stay.start <= closed)
        return super().figures() | {"missing": missing, "pending": pending}

    def _start_over(self) -> None:
        super()._start_over()
        self._home_aims.clear()
        self._known_course = None

    def _stay(self, start: float, end: float, energy: float) -> Stay:
        first = max(start, parse_time(self._open[0])) if self._open else start
        periods = self._periods(first, end - self.context.rules.period_minutes * 60 + 1)
        return Stay(start, end, periods, energy)

    def _bought(self, period: str) -> float:
        """What is there for the car: purchases and unsold generation, less the home's load."""
        return min(max(self._positions[period] - self._net(period), 0.0), self._most)

    def _covered(self, stay: Stay) -> dict[str, float]:
        """What it charges without the grid. Purchases come first, since generation can still be sold."""
        covered, left = dict.fromkeys(stay.periods, 0.0), stay.energy
        for period in sorted(stay.periods, key=lambda period: self._positions[period] <= 0):
            covered[period] = min(self._bought(period), left)
            left -= covered[period]
        return covered

    def _course(self, stay: Stay) -> dict[str, float]:
        """What it charges if nothing more trades. The grid comes last, since a market may do better."""
        course = self._covered(stay)
        left = stay.energy - sum(course.values())
        for period in reversed(stay.periods) if self._has_market() else stay.periods:
            more = min(self._most - course[period], max(left, 0.0))
            course[period] += more
            left -= more
        return course

    def _deliver(self, view: View, net_load: float) -> float:
        for stay in self._stays:
            if view.period in stay.periods:
                stay.periods = stay.periods[stay.periods.index(view.period) :]
                taken = self._course(stay)[view.period]
                stay.energy, stay.periods = max(round(stay.energy - taken, 9), 0.0), stay.periods[1:]
                self._totals["charged"] += taken
                return taken
        return 0.0

    def _limit(self, stay: Stay) -> float:
        low, high = self._tariff
        can_wait = stay.energy <= self._most * (len(stay.periods) - 1)
        return high - self.patience * (high - low) * can_wait

    def _in_lots(self, energy: float) -> float:
        lot = self.context.rules.lot
        return int(energy / lot + 1e-6) * lot

    def _find_aims(self) -> dict[str, Aim]:
        trading, (low, high) = self.context.trading, self._tariff
        by_auction = not trading.rounds or (trading.auctions if self.spread is None else self.spread)
        if not self._home_aims:
            self._home_aims = {one: Aim(self._net(one), high, self._net(one), low) for one in self._open}
        aims = dict(self._home_aims)
        self._sealed, self._held_back = set(), []
        for stay in self._stays:
            covered, limit = self._covered(stay), self._limit(stay)
            wanted = {} if by_auction else dict(self._wanted(stay, covered, limit))
            if self._in_lots(stay.energy - sum(covered.values())):
                (self._sealed.update if by_auction else self._held_back.extend)(stay.periods)
            for period in stay.periods:
                if period in aims:
                    net = self._net(period)
                    more = self._most - covered[period] if period in self._sealed else wanted.get(period, 0.0)
                    price = limit if period in wanted else high
                    aims[period] = Aim(net + covered[period] + more, price, net + covered[period], low)
        return aims

    def _wanted(self, stay: Stay, covered: dict[str, float], limit: float) -> Iterator[tuple[str, float]]:
        """The cheapest periods to quote in. Orders elsewhere count until the market has cancelled them."""
        left = stay.energy - sum(covered.values())
        if not self._in_lots(left):
            return
        trading = self.context.trading
        chosen: dict[str, float] = {}
        for period in sorted(filter(trading.can_quote, stay.periods), key=lambda one: self._rank(one, limit)):
            if self._in_lots(left - sum(chosen.values())):
                chosen[period] = min(self._most - covered[period], left - sum(chosen.values()))
        offered = {}
        for period in stay.periods:
            if ordered := trading.offered(period, "buy"):
                lacking = max(self._net(period) + covered[period] - self._positions[period], 0.0)
                offered[period] = max(ordered - lacking, 0.0)
        free = left - sum(offered.values())
        for period, energy in chosen.items():
            kept = offered.get(period, 0.0)
            allowed = max(min(energy, kept + free), 0.0)
            free -= max(allowed - kept, 0.0)
            if allowed > 0:
                yield period, allowed

    def _rank(self, period: str, limit: float) -> int:
        """By what is on offer there, or else by the expected price. Equals keep their order."""
        views, (low, high) = self.context.trading.views(period), self._tariff
        if views and (ask := views[0].best_ask) is not None and ask <= limit:
            price: float | None = ask
        else:
            price = high if views and views[0].round >= views[0].rounds else self._expected.price(period)
        return ceil(_PRICE_STEPS * ((high if price is None else price) - low) / (high - low or 1.0))

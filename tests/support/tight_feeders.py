"""Seeded small feeders that are short of supply or of lines, and a test of their prices.

Doing nothing is valid on each: a store ends where it starts, and no unit must run. The test shares no code
with the auction or its checker. Prices are right if everyone, the network included, does best at them.
"""

from random import Random

import numpy as np
from msgspec.structs import replace
from scipy.optimize import linprog, nnls

from tests.support.auctions import case, flexible, option, order, spread
from wattbook.clearing import Bus, Line, Load, Network
from wattbook.protocol.auction import SpreadOrder
from wattbook.protocol.commands import Leg, Option
from wattbook.protocol.resources import Forecast, GridConnection, GridOffer, Renewable, Storage, Turbine
from wattbook.protocol.settings import NetworkSettings

CAP = 9999.0
MW, PRICE = 2e-5, 5e-3
"""How closely outputs and prices per MWh are compared."""


def tight_feeder(seed):
    draw = Random(seed)
    model, periods = draw.choice(["ac", "ac", "dc"]), range(1, draw.randint(1, 3) + 1)
    buses = "abcde"[: draw.randint(2, 5)]
    per_mwh, minutes = draw.choice([1, 1, 1000]), draw.choice([60, 60, 15])
    digits, reactive = draw.choice([1, 1, 2]), draw.random() < 0.3

    def mw(low, high):
        return round(draw.uniform(low, high), digits)  # round figures make limits meet exactly

    def terms():
        return round(mw(0.1, 0.7) * per_mwh * minutes / 60, 3), draw.randint(2, 13) * 10 / per_mwh

    ends = [(draw.choice(buses[:at]), buses[at]) for at in range(1, len(buses))]
    if model == "dc" and len(buses) > 2 and draw.random() < 0.4:
        ends.append(tuple(draw.sample(buses, 2)))
    lines = [
        Line(*pair, draw.randint(1, 4) / 100, draw.randint(1, 5) / 100, draw.choice([None, mw(0.2, 0.8)]))
        for pair in ends
    ]
    loads = [
        Load(period, bus, size, round(size * draw.choice([0, 0.2, 0.5]), 3) * reactive)
        for period in periods
        for bus in buses
        if draw.random() < 0.5 and (size := mw(-0.2, 1))
    ]
    items = _resources(draw, mw, buses, periods)
    for number in range(draw.choice([0, 0, 1, 3])):
        place = draw.choice(periods), draw.choice(buses)
        items.append(order(draw.choice(["buy", "sell"]), *terms(), *place, id=f"o{number}"))
    for number in range(draw.choice([0, 0, 1, 2])):
        block = option("x", *terms(), *draw.sample(periods, draw.randint(1, len(periods))))
        items.append(flexible(f"f{number}", draw.choice(["buy", "sell"]), block, bus=draw.choice(buses)))
    market = case(
        *items,
        periods=periods,
        loads=loads,
        live=draw.random() < 0.3,
        unit="MWh" if per_mwh == 1 else "kWh",
        period_minutes=minutes,
        price_min=-CAP / per_mwh,
        price_max=CAP / per_mwh,
    )
    rules = NetworkSettings(model=model, base_mva=draw.choice([1, 2, 10]), v_min=draw.choice([0.9, 0.97]))
    network = Network(tuple(map(Bus, buses)), tuple(lines))
    return replace(market, settings=replace(market.settings, network=rules), network=network)


def with_odd_resources(seed):
    """A live feeder on which a participant declares resources whose figures are valid, but of any size."""
    market, draw = tight_feeder(seed), Random(f"odd {seed}")
    periods, buses = market.book.periods, [bus.name for bus in market.network.buses]

    def size():
        return draw.choice([1e-9, 1e-7, 1e-6, 1e-4, 0.01, 1.0, 1.0, 50.0, 1e3, 1e6])

    def cost():
        return draw.choice([0.0, 1e-9, 1e-3, 1.0, 45.0, 45.0, CAP, 1e6])

    most, room, price = size(), size(), cost()
    offers = tuple(GridOffer(t, draw.choice([most, 1e9]), price, draw.choice([0, 1e9]), 0.0) for t in periods)
    forecasts = tuple(Forecast(t, size(), cost(), cost()) for t in periods)
    costs = {"cost_linear": cost(), "cost_quadratic": cost(), "startup_cost": draw.choice([None, cost()])}
    charges = {"initial_mwh": room * draw.choice([0, 0.5, 1]), "final_mwh": room * draw.choice([0, 0.5, 1])}
    losses = {"efficiency_each_way": draw.choice([0.01, 0.9, 1]), "cost_per_mwh": cost()}
    odd = [
        GridConnection(name="odd grid", offers=offers),
        Renewable(name="odd wind", forecasts=forecasts),
        Turbine(name="odd gas", min_mw=most * draw.choice([0, 0.5, 1]), max_mw=most, **costs),
        Storage(name="odd store", max_mw=size(), max_mwh=room, **charges, **losses),
    ]
    odd = tuple(replace(one, bus=draw.choice(buses)) for one in draw.sample(odd, draw.randint(1, 3)))
    book = replace(market.book, resources=market.book.resources + odd)
    network = market.network if draw.random() < 0.7 else None
    return replace(market, book=book, network=network, live=True, declared=tuple(one.name for one in odd))


def with_odd_orders(seed):
    """A live feeder with orders from one lot to the largest size, at prices up to the limits."""
    market, draw = tight_feeder(seed), Random(f"odd orders {seed}")
    book, cap, pick = market.book, market.settings.price_max, draw.choice
    buses, sides = [bus.name for bus in market.network.buses], ("buy", "sell")

    def size():
        return pick([0.001, 0.001, 0.01, 1.0, 50.0, 1e3, 1e6, 1e6])

    def legs():
        periods = sorted(draw.sample(book.periods, draw.randint(1, len(book.periods))))
        return tuple(Leg(t, cap * pick([-1, 0, 0.005, 0.01, 1]), size()) for t in periods)

    def block(name):
        options = (Option(one, legs(), min_ratio=pick([1, 1, 0.5, 1e-9])) for one in pick(["x", "xy"]))
        return flexible(name, pick(sides), *options, bus=pick(buses))

    orders = (order(pick(sides), leg.quantity, leg.price, leg.period, pick(buses)) for leg in legs())
    book = replace(
        book,
        orders=(*book.orders, *orders),
        flexible=(*book.flexible, *map(block, pick(["", "p", "pq"]))),
        spreads=(SpreadOrder("car", "car", pick(sides), legs(), size(), pick(buses)),)[: pick([0, 1])],
    )
    return replace(market, book=book, network=market.network if draw.random() < 0.85 else None, live=True)


def with_every_order_type(seed):
    """A feeder with a ratio, a family and spreads at round prices, so that ties are common."""
    market, draw = tight_feeder(seed), Random(f"types {seed}")
    settings, periods, buses = (
        market.settings,
        market.book.periods,
        [bus.name for bus in market.network.buses],
    )

    def terms():
        quantity = round(draw.randint(1, 9) / 10 * settings.energy_per_mw, 3)
        price = draw.randint(3, 9) * 10 / (settings.energy_per_mw / settings.period_hours)
        return quantity, price, *draw.sample(periods, draw.randint(1, len(periods)))

    def placed(make, name, *parts, **named):
        return make(name, draw.choice(["buy", "sell"]), *parts, bus=draw.choice(buses), **named)

    blocks = (
        placed(flexible, "part", option("x", *terms(), min_ratio=draw.choice([1e-9, 0.1, 0.55]))),
        placed(flexible, "parent", option("x", *terms()), who="plant"),
        placed(flexible, "child", option("x", *terms()), who="plant", parent="parent"),
    )
    spreads = tuple(
        placed(spread, f"car{number}", terms()[0], *terms()) for number in range(draw.randint(0, 2))
    )
    book = replace(market.book, flexible=market.book.flexible + blocks, spreads=spreads)
    return replace(market, book=book, network=market.network if draw.random() < 0.6 else None)


def _resources(draw, mw, buses, periods):
    found = []
    if draw.random() < 0.6:
        prices = [draw.randint(3, 12) * 10 for _ in periods]
        offers = (
            GridOffer(t, mw(0, 2), price, draw.choice([0, mw(0, 2)]), price - draw.choice([5, 20]))
            for t, price in zip(periods, prices, strict=True)
        )
        found.append(GridConnection(name="grid", bus="a", offers=tuple(offers)))
    for name in ("solar", "wind")[: draw.choice([0, 1, 1, 2])]:
        penalty = draw.choice([0, 0, 0, 15])
        forecasts = tuple(Forecast(t, mw(0, 1), 0, penalty) for t in periods)
        found.append(Renewable(name=name, bus=draw.choice(buses), forecasts=forecasts))
    if draw.random() < 0.5:
        start = draw.choice([None, None, 5.0, 40.0])
        least = mw(0, 0.3) if start else 0.0
        costs = {"cost_linear": draw.randint(4, 11) * 10, "cost_quadratic": draw.choice([0, 5])}
        size = {"min_mw": least, "max_mw": mw(0.4, 1)}
        found.append(Turbine(name="gas", bus=draw.choice(buses), startup_cost=start, **size, **costs))
    for name in ("near", "far")[: draw.choice([0, 1, 1, 2])]:
        charge = draw.choice([0, mw(0, 0.9)])
        size = {"max_mw": mw(0.2, 0.9), "max_mwh": 1, "initial_mwh": charge, "final_mwh": charge}
        costs = {"efficiency_each_way": draw.choice([1, 1, 0.9]), "cost_per_mwh": draw.choice([0, 0, 2])}
        found.append(Storage(name=name, bus=draw.choice(buses), **size, **costs))
    return found


def wrong_prices(market, result):
    """What is wrong, in words. Everything is in MW and per MWh, by period and bus."""
    settings, buses = market.settings, [bus.name for bus in market.network.buses]
    shape, per_mw = (len(market.book.periods), len(buses)), settings.energy_per_mw
    per_mwh = per_mw / settings.period_hours

    def at(row):
        return row.period - 1, buses.index(row.bus)

    price, fed, mvar = np.zeros((3, *shape))
    for row in result.outcome.prices:
        price[at(row)] = np.nan if row.price is None else row.price * per_mwh
    won = {award.id: award.quantity / per_mw for award in result.outcome.awards}
    for award in result.outcome.awards:
        fed[at(award)] += award.quantity / per_mw * (1 if award.side == "sell" else -1)
    choices = []  # name, place, output, least, most, cost at that output
    for one in market.book.orders:
        way = 1 if one.side == "sell" else -1
        ends = sorted([0, way * one.quantity / per_mw])
        choices.append((one.id, at(one), way * won.get(one.id, 0), *ends, one.price * per_mwh))
    unserved = {at(row): row.mw for row in result.unserved}
    for load in market.loads:
        served = load.mw - unserved.pop(at(load), 0)
        fed[at(load)] -= served
        mvar[at(load)] += load.mvar * served / load.mw
        choices.append(("load", at(load), -served, *sorted([0, -load.mw]), np.sign(load.mw) * CAP))
    faults = [f"unserved without load at {place}" for place, amount in unserved.items() if abs(amount) > MW]
    for resource in market.book.resources:
        rows = [row for row in result.outcome.dispatch if row.name == resource.name]
        fed[:, buses.index(resource.bus)] += [row.mw for row in rows]
        if isinstance(resource, Storage):
            faults += _store_faults(
                resource, rows, price[:, buses.index(resource.bus)], settings.period_hours
            )
        else:
            choices += [(row.name, at(row), *part) for row in rows for part in _parts(resource, row)]
    for name, place, output, least, most, cost in choices:
        margin, noise = price[place] - cost, PRICE + 1e-6 * abs(cost)
        if not least - MW <= output <= most + MW:
            faults.append(f"{name} at {place} is outside its limits")
        elif (margin > noise and output < most - MW) or (margin < -noise and output > least + MW):
            faults.append(
                f"{name} at {place} gives {output} at a cost of {cost} and a price of {price[place]}"
            )
    for t in range(shape[0]):
        faults += [f"period {t + 1}: {fault}" for fault in _network_faults(market, fed[t], mvar[t], price[t])]
    return faults


def _parts(resource, row):
    if isinstance(resource, Turbine):
        ends = (0, 0) if row.on is False else (resource.min_mw, resource.max_mw)
        return [(row.mw, *ends, resource.cost_linear + 2 * resource.cost_quadratic * row.mw)]
    if isinstance(resource, Renewable):
        terms = resource.forecasts[row.period - 1]
        return [(row.mw, 0, terms.forecast_mw, -terms.curtailment_penalty)]
    terms = resource.offers[row.period - 1]
    imports = max(row.mw, 0), 0, terms.max_import_mw, terms.price
    return [imports, (min(row.mw, 0), -terms.max_export_mw, 0, terms.export_price)]


def _store_faults(store, rows, price, hours):
    """Where a price is negative, burning energy would pay, so there the store keeps its direction."""
    mw, price, loss = np.array([row.mw for row in rows]), np.nan_to_num(price), store.efficiency_each_way
    gains = np.concatenate([price, -price]) - store.cost_per_mwh
    barred = np.tile((price < PRICE) & (loss < 1), 2) & np.concatenate([mw < MW, mw > -MW])
    so_far = np.tril(np.ones((len(mw), len(mw)))) * hours
    change = np.hstack([-so_far / loss, so_far * loss])
    room = np.repeat([store.max_mwh - store.initial_mwh, store.initial_mwh], len(mw))
    bounds = [(0, 0 if no else store.max_mw) for no in barred]
    best = -linprog(-gains, np.vstack([change, -change]), room, change[-1:], [0], bounds).fun
    earned = price @ mw - store.cost_per_mwh * abs(mw).sum()
    noise = PRICE + MW * np.ptp(price) + 1e-6 * abs(price).max()
    return [f"{store.name} earns {earned} and could earn {best}"] if earned < best - noise else []


def _network_faults(market, fed, mvar, price):
    """Prices must be the reference's, scaled by marginal losses, plus rents on limits that are reached."""
    needed, excess = _power_flow(market, fed, mvar)
    if abs(needed - fed[0]) > MW or excess.max(initial=0) > MW:
        return [f"the feeder needs {needed} at the reference, not {fed[0]}, or a limit is passed"]
    if np.isnan(price).any():
        return []
    steps = np.eye(len(fed))[1:] * 1e-5
    pairs = [(_power_flow(market, fed + step, mvar), _power_flow(market, fed - step, mvar)) for step in steps]
    by_losses = np.array([more[0] - less[0] for more, less in pairs]) / 2e-5
    by_limits = np.array([more[1] - less[1] for more, less in pairs])[:, excess > -MW] / 2e-5
    rest = -price[0] * by_losses - price[1:]
    unexplained = nnls(by_limits, rest)[1] if by_limits.size else np.linalg.norm(rest)
    return [f"nothing explains {price}"] if unexplained > PRICE + 2e-6 * abs(price).max() else []


def _power_flow(market, fed, mvar):
    """What the reference bus must feed in, and by how much each limit is passed."""
    rules, lines = market.settings.network, market.network.lines
    ends = np.array([["abcde".index(line.from_bus), "abcde".index(line.to_bus)] for line in lines]).T
    incidence = np.eye(len(fed))[ends[0]] - np.eye(len(fed))[ends[1]]
    limits, inner = np.array([line.limit_mw or 1e3 for line in lines]), incidence[:, 1:]
    if rules.model == "dc":
        per_angle = inner / np.array([[line.x_pu] for line in lines])
        flows = per_angle @ np.linalg.solve(inner.T @ per_angle, fed[1:])
        return -fed[1:].sum(), np.concatenate([flows - limits, -flows - limits])
    admittance = np.array([1 / complex(line.r_pu, line.x_pu) for line in lines])
    impedance = np.linalg.inv(inner.T @ (admittance[:, None] * inner))
    power, voltage = (fed - 1j * mvar)[1:] / rules.base_mva, np.ones(len(fed), complex)
    for _ in range(30):
        voltage[1:] = 1 + impedance @ np.conj(power / voltage[1:])
    sent, received = (voltage[ends] * np.conj(admittance * (incidence @ voltage))).real * rules.base_mva
    size = abs(voltage[1:])
    excess = np.concatenate([sent - limits, -received - limits, size - rules.v_max, rules.v_min - size])
    return (sent - received).sum() - fed[1:].sum(), excess

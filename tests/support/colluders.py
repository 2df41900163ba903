"""Accounts that send random commands to a market on a small feeder, and an auditor of what comes of it.

The auditor uses only the commands, the events, the dispatch rows and the ledger.
"""

from collections import Counter, defaultdict
from itertools import count, pairwise
from random import Random

import numpy as np
from msgspec.structs import replace

from wattbook.clearing import Bus, Case, Line, Load, Network
from wattbook.hosting.host import Host, rules_for
from wattbook.matching.hosted import HostedMarket
from wattbook.protocol.auction import AuctionBook
from wattbook.protocol.commands import (
    Basket,
    BasketOrder,
    CancelAll,
    DeclareResource,
    Flexible,
    Leg,
    Limit,
    Modify,
    Option,
    SetAccount,
    WithdrawResource,
)
from wattbook.protocol.entries import Register
from wattbook.protocol.events import Accepted, Awarded, Trade
from wattbook.protocol.resources import Forecast, GridConnection, GridOffer, Renewable, Storage, Turbine
from wattbook.protocol.settings import AuctionSettings, Settings, SettlementSettings
from wattbook.protocol.topics import OPERATOR
from wattbook.settlement import Ledger

ACCOUNTS = "abcd"
RECKLESS = "d"
"""Its turbines must run and its stores must reach their final charge, so only credit limits it."""
PERIODS = range(1, 6)
PRICES = (-9999, -20, 0, 10, 30, 30, 50, 50, 80, 200, 9999)
MONEY_NOISE = 2e-3
"""The solvers' quantities are exact to 1e-7, and prices reach 9,999."""


class Play:
    def __init__(self, seed, seconds=60, statuses=("optimal",)):
        self.draw, self.ids, self.statuses = Random(seed), count(), statuses
        self.worth, self.make_whole, self.seen = Counter(), Counter(), Counter()
        """What each account's awards and schedules are worth at its own limits, and what has happened."""
        self.base, self.bus = self._feeder()
        self.imbalance_price = self.draw.choice([None, 150.0])
        self.settings = Settings(
            allow_self_trade=True,
            block_rule=self.draw.choice(["average", "every-period"]),
            auction=AuctionSettings(premium_cap=self.draw.choice([0.1, 5.0]), time_limit_seconds=seconds),
            settlement=SettlementSettings(grid_selling_price=self.imbalance_price),
        )
        self.market, self.ledger = HostedMarket(self.settings), Ledger(self.settings)
        self.host = Host(self.market, self.base, self.run)
        self.run(rules_for(self.settings, self.base))
        self.credit = {name: self.draw.choice([None, None, 0.0, 40.0, 3000.0]) for name in ACCOUNTS}
        self.connection = {name: self.draw.choice([None, None, None, 1.6, 3.0]) for name in ACCOUNTS}
        for name in ACCOUNTS:
            self.run(Register(name, (self.bus[name],)))
            limits = self.credit[name], self.connection[name], self.connection[name]
            assert isinstance(self.host.submit(OPERATOR, SetAccount(name, name, *limits))[0], Accepted)
        self.host.open(PERIODS)
        self.first, self.limits, self.rows, self.orders = 1, {}, {}, defaultdict(list)
        self.resources = {one.name: one for one in self.base.book.resources}

    def run(self, entry):
        events = self.market.run(entry)
        gave_up = any("gave up" in note for note in getattr(entry, "notes", ()))
        assert "feasible" in self.statuses or not gave_up, entry.notes
        self.seen["left out"] += gave_up
        self.ledger.record(entry, events)
        for trade in (event for event in events if isinstance(event, Trade)):
            self.seen["trades"] += 1
            bid, ask = (self.limits[id, None, trade.period] for id in (trade.buy_order, trade.sell_order))
            assert ask <= trade.price <= bid
            self.worth[trade.buyer] += trade.quantity * trade.price
            self.worth[trade.seller] -= trade.quantity * trade.price
        return events

    def play(self, rounds=5):
        for _ in range(rounds):
            for _ in range(self.draw.randint(4, 12)):
                self.command()
                self.check()
            self.auction()
            self.check()
            self.first = min(self.first + (self.draw.random() < 0.3), len(PERIODS) - 2)
        return self.seen

    @property
    def window(self):
        return range(self.first, self.first + 3)

    def _feeder(self):
        draw = self.draw
        ends = [(str(draw.randrange(bus)), str(bus)) for bus in range(1, 4)] + [("1", "3")] * draw.randint(
            0, 1
        )
        lines = tuple(Line(*pair, draw.choice([0.1, 0.2]), 0, draw.choice([0.5, 1, 2])) for pair in ends)
        bus = {name: str(draw.randrange(4)) for name in (*ACCOUNTS, "town")} | {"grid": "0"}
        offers = tuple(GridOffer(t, draw.choice([0, 1, 3]), 60, 1, draw.choice([5, 70])) for t in PERIODS)
        loads = tuple(Load(t, bus["town"], draw.choice([0, 0.3, 1.2]), owner="town") for t in PERIODS)
        book = AuctionBook(
            periods=tuple(range(1, 25)), resources=(GridConnection(name="grid", offers=offers),)
        )
        return Case(Settings(), book, Network(tuple(Bus(str(n)) for n in range(4)), lines), loads), bus

    def command(self):
        draw, id = self.draw, f"c{next(self.ids)}"
        who, side = draw.choice(ACCOUNTS), draw.choice(["buy", "sell"])
        makers = self._limit, self._continuous, self._flexible, self._declaration, self._change
        command = draw.choices(makers, (5, 6, 3, 6, 2))[0](id, who, side)
        if not isinstance(self.host.submit(who, command)[0], Accepted):
            return
        if isinstance(command, DeclareResource):
            self.resources[command.resource.name] = command.resource
        elif isinstance(command, Limit | Flexible):
            self.orders[who, type(command)].append(command)

    def _limit(self, id, who, side):
        period, price, quantity = self._terms()
        self.limits[id, None, period] = price
        return Limit(id, side, period, price, quantity, "auction")

    def _continuous(self, id, who, side):
        """Mostly in one period and at prices that cross, so that lines fill."""
        pick = self.draw.choice
        period, quantity = pick([self.first + 2] * 3 + [self.first]), pick([0.2, 1, 4])
        price = pick([30, 50, 80, 9999] if side == "buy" else [-20, 10, 30, 50])
        self.limits |= {(id, None, t): price for t in self.window}
        kind = pick(["gtc"] * 4 + ["ioc", "fok", "iceberg", "basket"])
        if kind == "basket":
            return Basket(id, tuple(BasketOrder(side, t, price, 0.2) for t in {period, self.first + 2}))
        if kind == "iceberg":
            return Limit(id, side, period, price, quantity, peak=0.1)
        return Limit(id, side, period, price, quantity, kind)

    def _flexible(self, id, who, side):
        draw, kind = self.draw, self.draw.choice(["whole", "whole", "partial", "child", "spread"])
        if kind == "spread":
            legs = tuple({leg.period: leg for leg in (Leg(*self._terms()) for _ in range(2))}.values())
            self.limits |= {(id, None, leg.period): leg.price for leg in legs}
            return Flexible(id, side, legs=legs, total=0.2)
        ratio, ranks = 0.25 if kind == "partial" else 1, {"x": "high", "y": "low"}
        options = tuple(Option(name, (Leg(*self._terms()),), rank, ratio) for name, rank in ranks.items())
        self.limits |= {(id, one.name, leg.period): leg.price for one in options for leg in one.legs}
        parents = self.orders[who, Flexible] if kind == "child" else ()
        return Flexible(id, side, options, parent=draw.choice(parents).id if parents else None)

    def _declaration(self, id, who, side):
        resource = self._resource(who)
        return DeclareResource(id, _at_any_price(resource) if who == RECKLESS else resource)

    def _change(self, id, who, side):
        pick, kind = self.draw.choice, self.draw.random()
        if kind < 0.4 and self.orders[who, Limit]:
            return Modify(id, pick(self.orders[who, Limit]).id, quantity=pick([0.1, 6]))
        if kind < 0.8:
            return WithdrawResource(id, f"{who}-{pick(['turbine', 'sun', 'store', 'link'])}")
        return CancelAll(id)

    def _terms(self):
        return self.draw.choice(self.window), self.draw.choice(PRICES), self.draw.choice([0.2, 0.5, 1, 4])

    def _resource(self, who):
        pick, kind = self.draw.choice, self.draw.choice(["turbine", "turbine", "sun", "store", "link"])
        named = {"name": f"{who}-{kind}", "owner": who}
        if kind == "turbine":
            costs = {"startup_cost": pick([0, 20, 100, 3000]), "shutdown_cost": pick([None, None, 15, 2000])}
            return Turbine(
                **named,
                min_mw=pick([0, 0.4]),
                max_mw=pick([0.4, 1.5]),
                cost_linear=pick([-30, 0, 25, 45, 900]),
                cost_quadratic=pick([0, 0, 0, 300]),
                **costs,
            )
        if kind == "link":
            offers = (GridOffer(t, 1, pick(PRICES), 0.7, pick(PRICES)) for t in PERIODS)
            return GridConnection(**named, offers=tuple(offers))
        if kind == "sun":
            return Renewable(
                **named,
                forecasts=tuple(Forecast(t, pick([0, 0.3, 1.5]), pick([0, 20, -30])) for t in PERIODS),
            )
        charges = {
            "initial_mwh": pick([0, 0.5, 1]),
            "final_mwh": pick([0, 1]),
            "final_value_per_mwh": pick([0, 40, 9000]),
        }
        return Storage(
            **named,
            max_mw=pick([0.3, 1]),
            max_mwh=1,
            efficiency_each_way=pick([0.8, 1]),
            cost_per_mwh=pick([0, 2]),
            **charges,
        )

    def auction(self):
        before, rows = self.balances(), dict(self.rows)
        events = self.host.run_auction(self.window)
        assert events[-1].status in self.statuses, events[-1]
        self.seen[events[-1].status] += 1
        outcome = self.host.outcome()
        self.rows |= {(row.name, row.period): row for row in outcome.dispatch}
        worth = Counter()
        for award in (event for event in events if isinstance(event, Awarded)):
            limit = self.limits[award.order, award.option, award.period]
            worth[award.participant] += award.quantity * (limit if award.side == "buy" else -limit)
        worth["town"] = -sum(row.quantity for row in outcome.deliveries if row.kind == "load") * 9999
        for name in {row.name for row in outcome.dispatch} & self.resources.keys():
            if (owner := self.resources[name].account) != RECKLESS:
                periods = sorted(row.period for row in outcome.dispatch if row.name == name)
                worth[owner] += self._change_in_worth(self.resources[name], rows, periods)
        self.make_whole.update(outcome.make_whole)
        for name, amount in outcome.make_whole.items():
            worth[name] -= min(amount, 0)  # giving back what it was advanced is no payment
            assert self.make_whole[name] >= -MONEY_NOISE, f"{name} returns more than it got"
        self.worth.update(worth)
        after = self.balances()
        assert after["(network)"] >= -MONEY_NOISE, "the operator has lost money"
        for name in {*ACCOUNTS, "town", "grid"} - {RECKLESS}:
            assert after[name] + self.worth[name] >= -MONEY_NOISE, f"{name} has paid more than its limits"
            if f"{name}-turbine" not in self.resources:  # a turbine's run may spend its earlier profit
                assert after[name] - before[name] + worth[name] >= -MONEY_NOISE, f"{name} is worse off"
        self._count(outcome, rows)

    def _count(self, outcome, rows):
        self.seen["levies"] += any(levy > 0 for levy in outcome.make_whole_levies.values())
        self.seen["returns"] += any(amount < 0 for amount in outcome.make_whole.values())
        self.seen["premiums"] += bool(outcome.premium.shares)
        self.seen["full lines"] += any(flow.congested for flow in outcome.flows)
        self.seen["gaps"] += any(row.missing_mw for row in outcome.dispatch)
        self.seen["buy-backs"] += any(self.rows[place].mw < row.mw > 0 for place, row in rows.items())

    def _change_in_worth(self, resource, old, periods):
        """In the periods of those parts of the auction that did not leave it out."""
        was, now = (
            [rows.get((resource.name, t)) for t in range(0, len(PERIODS) + 1)] for rows in (old, self.rows)
        )
        before = [was[t].mw if was[t] else 0.0 for t in periods]
        outputs = [now[t].mw - (now[t].missing_mw or 0) for t in periods]
        missing = [now[t].missing_mw or 0 for t in periods]
        change = 0.0
        if isinstance(resource, Storage):
            kept, end = self._course(resource, now[self.first], outputs[0], before)
            ends = (min(charge, resource.final_mwh) for charge in (now[periods[-1]].charge_mwh, end))
            change = resource.final_value_per_mwh * (next(ends) - next(ends))
        else:
            kept = [self._possible(resource, t, mw, was[t]) for t, mw in zip(periods, before, strict=True)]
        if isinstance(resource, Turbine):
            run_cost = resource.startup_cost + (resource.shutdown_cost or 0)
            change = run_cost * (_starts(was) - _starts(now))
        for t, mw, gap, sold, possible in zip(periods, outputs, missing, before, kept, strict=True):
            change -= self._cost(resource, t, mw, gap) - self._cost(resource, t, possible, sold - possible)
        return change

    def _course(self, store, first, output, schedule):
        """What it could still do of its old schedule, from the charge that the auction started with."""
        loss = store.efficiency_each_way
        charge, kept = first.charge_mwh + (output / loss if output > 0 else output * loss), []
        for mw in schedule:
            kept.append(
                np.clip(mw, -min(store.max_mw, (1 - charge) / loss), min(store.max_mw, charge * loss))
            )
            charge -= kept[-1] / loss if mw > 0 else kept[-1] * loss
        return kept, charge

    def _possible(self, resource, period, mw, row):
        if isinstance(resource, Renewable):
            return min(mw, resource.forecasts[period - 1].forecast_mw)
        return min(mw, resource.max_mw) * bool(row and row.on) if isinstance(resource, Turbine) else mw

    def _cost(self, resource, period, mw, gap):
        if isinstance(resource, GridConnection):
            offer = resource.offers[period - 1]
            return mw * (offer.price if mw > 0 else offer.export_price)
        imbalance = max(gap, 0) * (self.imbalance_price or 9999)
        if isinstance(resource, Storage):
            return imbalance + abs(mw) * resource.cost_per_mwh
        terms = resource.forecasts[period - 1] if isinstance(resource, Renewable) else resource
        return imbalance + mw * (terms.cost_linear + mw * getattr(terms, "cost_quadratic", 0))

    def balances(self):
        return Counter({name: float(one.balance) for name, one in self.ledger.settle().statements.items()})

    def check(self):
        """Credit, connections and a DC power flow, from everything that the ledger has booked."""
        self.market.check()
        fed = np.zeros((4, len(PERIODS) + 1))
        for name, statement in self.ledger.settle().statements.items():
            position = np.zeros(len(PERIODS) + 1)
            for line in statement.lines:
                position[line.period or 0] += float(line.sold - line.bought)
            fed[int(self.bus.get(name, 0))] += position
            if (credit := self.credit.get(name)) is not None:
                assert statement.balance >= -credit - MONEY_NOISE, f"{name} owes more than its credit"
            if (most := self.connection.get(name)) is not None:
                assert abs(position).max() <= most + 1e-5, f"{name} passes its connection limit"
        assert abs(fed.sum(axis=0)).max() < 1e-5, "energy is sold that nobody buys"
        lines = self.base.network.lines
        ends = np.array([np.eye(4)[int(one.from_bus)] - np.eye(4)[int(one.to_bus)] for one in lines])[:, 1:]
        weighted = ends / [[one.x_pu] for one in lines]
        flows = weighted @ np.linalg.solve(ends.T @ weighted, fed[1:])
        assert (abs(flows) <= [[one.limit_mw + 1e-5] for one in lines]).all(), "a line is overloaded"


def _at_any_price(resource):
    if isinstance(resource, Turbine):
        return replace(resource, startup_cost=None, shutdown_cost=None)
    return replace(resource, final_value_per_mwh=None) if isinstance(resource, Storage) else resource


def _starts(rows):
    states = [False, *(bool(row.on) for row in rows if row)]
    return sum(now > was for was, now in pairwise(states))

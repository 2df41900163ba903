"""Ordinary orders as price steps, the options of flexible orders as whole columns, and spread orders."""

from random import Random

import numpy as np

from wattbook.clearing.frame import Frame
from wattbook.clearing.model.draft import Draft
from wattbook.clearing.program import Floats, Ints, Mask, Program, totals
from wattbook.protocol.auction import FlexibleOrder
from wattbook.protocol.commands import Option

LOW, MEDIUM, HIGH = range(3)
_RANKS = {"low": LOW, "medium": MEDIUM, "high": HIGH}
_SMALLEST_AWARD = 1e-5


class OrdinaryOrders:
    """The ordinary orders, in time priority. `sign` is 1 for a sale and -1 for a purchase."""

    def __init__(self, frame: Frame) -> None:
        orders, node = frame.case.book.orders, frame.node
        self.node = np.array([node(order.period, order.bus) for order in orders], np.intp)
        self.sign = np.array([1.0 if order.side == "sell" else -1.0 for order in orders])
        self.price = np.array([order.price for order in orders], float)
        self.quantity = np.array([order.quantity for order in orders], float)


class Steps:
    """One column for all the orders that share a side, a price and a balance row."""

    def __init__(self, draft: Draft, orders: OrdinaryOrders, row_of_node: Ints) -> None:
        rows = row_of_node[orders.node]
        self.queue = np.lexsort((orders.sign, orders.price, rows))
        """The orders by step, and within each in time priority."""
        keys = np.stack([rows, orders.price, orders.sign])[:, self.queue]
        starts = np.diff(keys, prepend=np.nan).any(axis=0)
        self.of_order = np.empty(len(rows), np.intp)
        self.of_order[self.queue] = np.cumsum(starts) - 1
        first = self.queue[starts]
        self.row, self.price, self.sign = rows[first], orders.price[first], orders.sign[first]
        self.quantity = totals(self.of_order, orders.quantity, len(first))
        self.columns = draft.columns(0.0, self.quantity, self.sign * self.price)
        draft.add(self.row, self.columns, self.sign)


class Options:
    """Every option of every flexible order, in time priority and then in the order listed."""

    def __init__(self, draft: Draft) -> None:
        frame = draft.frame
        flexible = frame.case.book.flexible
        self.items = [(order, option) for order in flexible for option in order.options]
        self.order = np.repeat(np.arange(len(flexible)), [len(order.options) for order in flexible] or 0)
        self.sign = np.array([1.0 if order.side == "sell" else -1.0 for order, _ in self.items])
        seed = frame.case.book.seed or frame.case.settings.auction.seed
        self.rank = np.array([_rank(order, option, seed) for order, option in self.items], np.intp)
        legs = [(at, order, leg) for at, (order, option) in enumerate(self.items) for leg in option.legs]
        self.leg_option = np.array([at for at, _, _ in legs], np.intp)
        self.leg_node = np.array([frame.node(leg.period, order.bus) for _, order, leg in legs], np.intp)
        self.leg_period = self.leg_node // len(frame.buses)
        self.leg_price = np.array([leg.price for _, _, leg in legs], float)
        self.leg_quantity = np.array([leg.quantity for _, _, leg in legs], float)
        self.count = len(self.items)
        self.quantity = totals(self.leg_option, self.leg_quantity, self.count)
        worth = totals(self.leg_option, self.leg_price * self.leg_quantity, self.count)
        self.columns = draft.columns(np.zeros(self.count), 1.0, self.sign * worth)
        self.leg_injection = self.sign[self.leg_option] * self.leg_quantity
        draft.inject(self.leg_node, self.columns[self.leg_option], self.leg_injection)
        self._add_cutbacks(draft, worth)
        self._add_families()

    def top_priority(self) -> Mask:
        """The one option of each order that the baseline may award."""
        ranked = np.lexsort((-self.rank, self.order))
        top = np.zeros(self.count, bool)
        top[ranked[np.diff(self.order[ranked], prepend=-1) > 0]] = True
        return top & self.awardable

    def holding(self, program: Program, selected: Mask) -> Program:
        """The program with just these options awarded, each at any ratio that it allows."""
        program = program.with_bounds(self.columns, selected, selected)
        program.upper[self.cutbacks] = self.most_cut * selected[self.partial]
        return program

    def ratios(self, selected: Mask | Floats, x: Floats) -> Floats:
        ratios = selected.astype(float)
        ratios[self.partial] -= x[self.cutbacks] / self.quantity[self.partial]
        return ratios

    def with_descendants(self, options: Mask) -> Mask:
        family = options.copy()
        family[self.descendants[options[self.ancestors]]] = True
        return family

    def _add_cutbacks(self, draft: Draft, worth: Floats) -> None:
        """An option that may be awarded in part has a second column: the energy that is taken back."""
        smallest = _SMALLEST_AWARD if draft.frame.case.network else draft.frame.case.settings.lot
        self.min_ratio = np.array([option.min_ratio for _, option in self.items], float)
        for at in np.flatnonzero(self.min_ratio < 1):  # or an option could be selected, yet get nothing
            largest = max(leg.quantity for leg in self.items[at][1].legs)
            self.min_ratio[at] = min(max(self.min_ratio[at], smallest / largest), 1.0)
        self.partial = np.flatnonzero(self.min_ratio < 1)
        self.most_cut = ((1 - self.min_ratio) * self.quantity)[self.partial]
        self.cutbacks = draft.columns(0.0, self.most_cut, (-self.sign * worth / self.quantity)[self.partial])
        legs = np.flatnonzero(self.min_ratio[self.leg_option] < 1)
        option = self.leg_option[legs]
        columns = self.cutbacks[np.searchsorted(self.partial, option)]
        draft.inject(self.leg_node[legs], columns, -self.leg_injection[legs] / self.quantity[option])

    def _add_families(self) -> None:
        """Linked orders have one option each, which stands for the order."""
        number = {(order.participant, order.id): at for at, (order, _) in enumerate(self.items)}
        self.parent = np.array(
            [number.get((one.participant, one.parent or ""), -1) for one, _ in self.items], np.intp
        )
        orphans = (self.parent < 0) & np.array([order.parent is not None for order, _ in self.items], bool)
        pairs: list[tuple[int, int]] = []
        for child in np.flatnonzero(self.parent >= 0).tolist():
            ancestor = int(self.parent[child])
            while ancestor >= 0:
                pairs.append((ancestor, child))
                ancestor = int(self.parent[ancestor])
        self.ancestors, self.descendants = np.array(pairs, np.intp).reshape(-1, 2).T
        self.awardable = ~self.with_descendants(orphans)
        """False where a live market keeps an ancestor out of this auction."""


class Spreads:
    """A column for each leg, and a row for each order. The row's price is what its total is worth."""

    def __init__(self, draft: Draft) -> None:
        frame = draft.frame
        self.orders = frame.case.book.spreads
        legs = [(at, order, leg) for at, order in enumerate(self.orders) for leg in order.legs]
        self.leg_order = np.array([at for at, _, _ in legs], np.intp)
        self.leg_node = np.array([frame.node(leg.period, order.bus) for _, order, leg in legs], np.intp)
        self.leg_sign = np.array([1.0 if order.side == "sell" else -1.0 for _, order, _ in legs])
        prices, quantities = (
            np.array([(leg.price, leg.quantity) for _, _, leg in legs], float).reshape(-1, 2).T
        )
        self.columns = draft.columns(0.0, quantities, self.leg_sign * prices)
        draft.inject(self.leg_node, self.columns, self.leg_sign)
        rows = draft.equations([order.total for order in self.orders])
        draft.add(rows[self.leg_order], self.columns, 1.0)
        unused = draft.columns(0.0, [2 * order.total for order in self.orders])  # never at this bound
        draft.add(rows, unused, 1.0)


def _rank(order: FlexibleOrder, option: Option, seed: int) -> int:
    if option.priority == "random":  # seeded by name, so that other orders do not change the draw
        return int(Random(repr((seed, order.participant, order.id, option.name))).random() * len(_RANKS))
    return _RANKS[option.priority]

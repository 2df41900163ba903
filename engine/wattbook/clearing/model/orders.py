"""Ordinary orders as price steps, and the options of flexible orders as whole columns."""

from random import Random

import numpy as np

from wattbook.clearing.frame import Frame
from wattbook.clearing.model.draft import Draft
from wattbook.clearing.program import INFINITY, Builder, Floats, Ints, Mask, Matrix, sparse_matrix, totals
from wattbook.protocol.auction import FlexibleOrder
from wattbook.protocol.commands import Option

LOW, MEDIUM, HIGH = range(3)
_RANKS = {"low": LOW, "medium": MEDIUM, "high": HIGH}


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
        self.leg_price = np.array([leg.price for _, _, leg in legs], float)
        self.leg_quantity = np.array([leg.quantity for _, _, leg in legs], float)
        self.count = len(self.items)
        self.quantity = totals(self.leg_option, self.leg_quantity, self.count)
        worth = totals(self.leg_option, self.leg_price * self.leg_quantity, self.count)
        self.columns = draft.columns(np.zeros(self.count), 1.0, self.sign * worth)
        self.leg_injection = self.sign[self.leg_option] * self.leg_quantity
        draft.inject(self.leg_node, self.columns[self.leg_option], self.leg_injection)

    def top_priority(self) -> Mask:
        """The one option of each order that the baseline may award."""
        ranked = np.lexsort((-self.rank, self.order))
        top = np.zeros(self.count, bool)
        top[ranked[np.diff(self.order[ranked], prepend=-1) > 0]] = True
        return top


class NoLossTests:
    """An awarded option passes when `weights @ prices >= least` in each of its tests.

    The average rule has one test for an option, and the every-period rule one for each leg.
    """

    def __init__(self, options: Options, leg_row: Ints, height: int, *, every_period: bool) -> None:
        if every_period:
            test_of_leg, self.option = np.arange(len(leg_row)), options.leg_option
        else:
            test_of_leg, self.option = options.leg_option, np.arange(options.count)
        count = len(self.option)
        self.quantity = totals(test_of_leg, options.leg_quantity, count)
        weight = options.leg_injection / self.quantity[test_of_leg]
        self.weights: Matrix = sparse_matrix(test_of_leg, leg_row, weight, (count, height))
        self.least = totals(test_of_leg, weight * options.leg_price, count)
        self.legs: list[Ints] = np.split(np.arange(len(leg_row)), np.flatnonzero(np.diff(test_of_leg)) + 1)

    def add_rows(self, builder: Builder, tests: Ints) -> Ints:
        """Require these tests of a program whose first columns are the duals."""
        rows, weights = builder.rows(self.least[tests], INFINITY), self.weights.tocsr()[tests].tocoo()
        builder.add(rows[weights.row], weights.col, weights.data)
        return rows

    def losses(self, duals: Floats) -> Floats:
        """Per unit, for each test. A gain is negative."""
        losses: Floats = self.least - self.weights @ duals
        return losses


def _rank(order: FlexibleOrder, option: Option, seed: int) -> int:
    if option.priority == "random":  # seeded by name, so that other orders do not change the draw
        return int(Random(repr((seed, order.participant, order.id, option.name))).random() * len(_RANKS))
    return _RANKS[option.priority]

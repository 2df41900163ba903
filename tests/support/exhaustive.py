"""Thin books that mix every type of order, and their best outcome by trying every selection of options.

It shares no code with the auction: flows follow from voltage angles, and prices from a zero duality gap.
"""

from itertools import product
from random import Random

import numpy as np
from scipy.optimize import linprog

from tests.support.auctions import case, order
from wattbook.clearing import Bus, Line, Network
from wattbook.protocol.auction import FlexibleOrder, SpreadOrder
from wattbook.protocol.commands import Leg, Option

RANKS = {"low": 0, "medium": 1, "high": 2}
SIGN = {"sell": 1, "buy": -1}
LIMIT = 9999


def mixed_book(seed):
    """Prices hardly ever tie, so that each selection has one best set of ratios."""
    draw = Random(seed)
    periods = range(1, draw.randint(1, 3) + 1)
    ends = ["ab", "cb", "ac"][: draw.choice([0, 0, 2, 2, 3])]
    lines = tuple(Line(*pair, draw.choice([0.1, 0.2]), 0.0, draw.choice([None, 1.0, 3.0])) for pair in ends)
    buses = "abc"[: draw.choice([2, 3])] if ends else [None]

    def side():
        return draw.choice(["buy", "sell"])

    def leg(period, side):
        price = draw.uniform(20, 60) - 6 * SIGN[side]
        return Leg(period, round(price, 2), float(draw.randint(1, 6)))

    def legs(side):
        return tuple(leg(period, side) for period in draw.sample(periods, draw.randint(1, len(periods))))

    items = []
    for number in range(draw.randint(2, 4) * len(periods)):
        terms = leg(draw.choice(periods), way := side())
        items.append(order(way, terms.quantity, terms.price, terms.period, draw.choice(buses), f"o{number}"))
    for number in range(draw.choice([0, 1, 1, 2])):
        terms = legs(way := side()), float(draw.randint(1, 8)), draw.choice(buses)
        items.append(SpreadOrder(f"s{number}", "car", way, *terms))
    for number in range(draw.choice([0, 1, 1, 2])):
        way, ratios = side(), draw.choices([1.0, 0.25, 0.5, 0.8], k=draw.randint(1, 2))
        options = (
            Option(f"x{at}", legs(way), draw.choice(list(RANKS)), one) for at, one in enumerate(ratios)
        )
        items.append(FlexibleOrder(f"f{number}", "wind", way, tuple(options), draw.choice(buses)))
    usual = side()
    for number in range(draw.choice([0, 2, 3])):
        way, parent = draw.choice([usual, side()]), f"k{draw.randrange(number)}" if number else None
        block = (Option("only", legs(way)),)
        items.append(FlexibleOrder(f"k{number}", "plant", way, block, draw.choice(buses), parent))
    network = Network(tuple(map(Bus, "abc")), lines) if ends else None
    return case(*items, periods=periods, network=network, block_rule=draw.choice(["average", "every-period"]))


def selections(book, baseline):
    def allowed(flexible):
        return [max(flexible.options, key=lambda one: RANKS[one.priority])] if baseline else flexible.options

    for picks in product(*([None, *allowed(flexible)] for flexible in book.flexible)):
        chosen = [(flexible, pick) for flexible, pick in zip(book.flexible, picks, strict=True) if pick]
        if {one.parent for one, _ in chosen} <= {None, *(one.id for one, _ in chosen)}:
            yield chosen


def no_loss_rows(picks, rule, column, width):
    """Rows of `A @ prices <= b`, for each order together with its descendants."""

    def family(head, pick):
        lines = (family(one, its) for one, its in picks if one.parent == head.id)
        return [*((head, leg) for leg in pick.legs), *(member for line in lines for member in line)]

    rows, limits = [np.zeros(width)], [0.0]
    for members in (family(*pick) for pick in picks):
        for period in [None] if rule == "average" else {leg.period for _, leg in members}:
            rows.append(np.zeros(width))
            limits.append(0.0)
            for one, leg in members:
                if period in (None, leg.period):
                    rows[-1][column(leg.period, one.bus)] -= SIGN[one.side] * leg.quantity
                    limits[-1] -= SIGN[one.side] * leg.quantity * leg.price
    return rows, limits


def _angle_model(market):
    """Columns are what is divisible, flows and angles. Rows are balances, each line's law, then totals."""
    book, lines = market.book, market.network.lines if market.network else ()
    buses, count = "abc" if market.network else [None], len(book.periods)
    nodes, columns = len(buses) * count, []

    def node(period, bus):
        return len(buses) * (period - 1) + buses.index(bus)

    for one in book.orders:
        columns.append(
            ({node(one.period, one.bus): SIGN[one.side]}, SIGN[one.side] * one.price, 0, one.quantity)
        )
    angles = [{} for _ in range(nodes)]
    for row, (period, line) in enumerate(product(book.periods, lines), nodes):
        start, end = node(period, line.from_bus), node(period, line.to_bus)
        angles[start][row], angles[end][row], limit = -1, 1, 1e3 if line.limit_mw is None else line.limit_mw
        columns.append(({start: -1, end: 1, row: line.x_pu}, 0, -limit, limit))
    columns += [(entries, 0, -1e3, 1e3) for entries in angles]
    first = nodes + count * len(lines)
    for row, one in enumerate(book.spreads, first):
        columns.append(({row: -1}, 0, -1e3, one.total))
        for leg in one.legs:
            entries = {node(leg.period, one.bus): SIGN[one.side], row: 1}
            columns.append((entries, SIGN[one.side] * leg.price, 0, leg.quantity))
    matrix = np.zeros((first + len(book.spreads), len(columns)))
    for at, (entries, *_) in enumerate(columns):
        matrix[list(entries), at] = list(entries.values())
    return node, nodes, matrix, *np.array([column[1:] for column in columns], float).T


def best_outcome(market, baseline=False):
    """The greatest welfare and its options, among selections that some prices support without a loss."""
    node, nodes, matrix, cost, lower, upper = _angle_model(market)
    (height, width), candidates = matrix.shape, []
    for picks in selections(market.book, baseline):
        blocks, worth = np.zeros((height, len(picks))), np.zeros(len(picks))
        for at, (one, pick) in enumerate(picks):
            for leg in pick.legs:
                blocks[node(leg.period, one.bus), at] = SIGN[one.side] * leg.quantity
                worth[at] += SIGN[one.side] * leg.quantity * leg.price
        bounds = [*zip(lower, upper, strict=True), *((pick.min_ratio, 1) for _, pick in picks)]
        both = np.hstack([matrix, blocks])
        if (
            primal := linprog(np.append(cost, worth), A_eq=both, b_eq=np.zeros(height), bounds=bounds)
        ).success:
            candidates.append((-primal.fun, picks, -blocks @ primal.x[width:], cost @ primal.x[:width]))
    for welfare, picks, needed, least_cost in sorted(candidates, key=lambda one: -one[0]):
        rows, limits = no_loss_rows(picks, market.settings.block_rule, node, height + 2 * width)
        ranges = [(-LIMIT, LIMIT)] * nodes + [(None, None)] * (height - nodes) + [(0, None)] * 2 * width
        stationary = np.hstack([matrix.T, np.eye(width), -np.eye(width)])
        no_gap = np.concatenate([-needed, -lower, upper])
        if linprog(
            0 * no_gap, [*rows, no_gap], [*limits, 1e-7 - least_cost], stationary, cost, ranges
        ).success:
            return welfare, {one.id: pick.name for one, pick in picks}
    raise AssertionError("awarding no option is always valid")

"""Lets the master see prices, for legs that must gain by themselves.

A sale at 50 needs a price of at least 50. At that price each cheaper offer at its bus is filled, no lower bid
is, and no lower purchase leg is awarded. So the legs' limits at a bus form a ladder, with a column for each
rung that is 1 if the price has reached it. Between two rungs lie the orders that the price passes on its way.
"""

import numpy as np

from wattbook.clearing.model.assembly import Model
from wattbook.clearing.program import INFINITY, Builder, Ints, Program, totals


def add_ladders(builder: Builder, model: Model, program: Program, legs: Ints) -> None:
    """`program` bounds the model's columns, which are the builder's first. It may settle some orders."""
    options, steps = model.options, model.steps
    option = options.leg_option[legs]
    open_steps = program.lower[steps.columns] < program.upper[steps.columns]
    free = np.flatnonzero(open_steps & np.isin(steps.row, model.leg_row[legs]))
    # At one price, a sale's rung is "at least this" and a purchase's "above this". Orders lie between.
    row = np.append(model.leg_row[legs], steps.row[free])
    price = np.append(options.leg_price[legs], steps.price[free])
    kind = np.append(-options.sign[option], np.zeros(len(free)))
    places, place = np.unique(np.stack([row, price, kind], axis=1), axis=0, return_inverse=True)
    is_rung = places[:, 2] != 0
    rung_row, below = places[is_rung, 0], (np.cumsum(is_rung) - 1)[place.ravel()]
    reached = builder.columns(np.zeros(len(rung_row)), 1.0)

    higher = 1 + np.flatnonzero(np.diff(rung_row) == 0)
    rows = builder.rows(np.full(len(higher), -INFINITY), 0.0)
    builder.add(rows, reached[higher], 1.0)
    builder.add(rows, reached[higher - 1], -1.0)

    rows = builder.rows(-INFINITY, 1.0 * (options.sign[option] < 0))
    builder.add(rows, options.columns[option], 1.0)
    builder.add(rows, reached[below[: len(legs)]], -options.sign[option])

    # An offer is passed when it is filled, and a bid when it is not: all below a rung, and none above it.
    for rung, way in ((below[len(legs) :] + 1, -1.0), (below[len(legs) :], 1.0)):
        beside = np.append(rung_row, -1)[rung] == steps.row[free]
        step, (rungs, group) = free[beside], np.unique(rung[beside], return_inverse=True)
        bids = totals(group, steps.quantity[step] * (steps.sign[step] < 0), len(rungs))
        rows = builder.rows(-INFINITY, -way * bids)
        builder.add(rows[group], steps.columns[step], way * steps.sign[step])
        builder.add(rows, reached[rungs], -way * totals(group, steps.quantity[step], len(rungs)))

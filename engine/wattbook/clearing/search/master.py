"""The mixed-integer program over options, on and off states, and storage modes.

HiGHS takes no quadratic costs with integers, so tangents stand in for them from below. That keeps the
program's value a bound on the true cost, and each solution that it learns from tightens the bound.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from wattbook.clearing.model.assembly import Model
from wattbook.clearing.model.resources import Switch
from wattbook.clearing.program import DUST, INFINITY, Builder, Floats, Ints, Mask, Program
from wattbook.clearing.search.ladder import add_ladders

_FIRST_TANGENTS = 8


class Master:
    """Its first columns and rows are the model's."""

    def __init__(self, model: Model, program: Program) -> None:
        self._model = model
        self._plain = replace(program, quadratic=0 * program.quadratic)
        self._builder = Builder(self._plain)
        self._integers = [model.options.columns]
        self._operating_point = model.feeder.idle_state(len(program.cost)) if model.feeder else None
        self._switch_of = np.full(len(program.cost), -1)
        states = [self._add_switch(switch) for switch in model.switches]
        self._states = np.array(states, np.intp).reshape(len(states), len(model.frame.periods))
        self.modes = np.zeros(len(model.intakes), bool)
        """The storage periods whose direction is a binary choice."""
        self._add_option_rules()
        self._curved = np.flatnonzero((program.quadratic > 0) & (program.lower < program.upper))
        self._curves = self._builder.columns(np.zeros(len(self._curved)), INFINITY, 1.0)
        lowest = program.lower.copy()
        for switch in model.switches:
            lowest[switch.output] = switch.minimum
        for fraction in np.linspace(0, 1, _FIRST_TANGENTS if len(self._curved) else 0):
            self._add_tangents_at(
                (1 - fraction) * lowest[self._curved] + fraction * program.upper[self._curved]
            )

    def problem(self, without: Sequence[Mask] = ()) -> tuple[Program, Mask]:
        """The program as it stands, less some on and off states, and which columns are whole numbers."""
        program, feeder = self._builder.build(), self._model.feeder
        if without:
            builder, on = Builder(program), np.array(without)
            rows = builder.rows(-INFINITY, on.sum(axis=(1, 2)) - 1)
            builder.add(rows[:, None, None], self._states, np.where(on, 1.0, -1.0))
            program = builder.build()
        if feeder and self._operating_point is not None:
            program = feeder.linearised(program, self._operating_point)
        integer = np.zeros(len(program.cost), bool)
        integer[np.concatenate(self._integers)] = True
        return program, integer

    def states(self, x: Floats, above: float = 0.5) -> Mask:
        return x[self._states] > above

    def firm_states(self) -> Mask:
        """On only where an earlier auction said so."""
        firm = [[bool(one.firm[at] or one.held[at]) for at in one.at] for one in self._model.switches]
        return np.array(firm, bool).reshape(self._states.shape)

    def constrain(self, columns: Ints, coefficients: ArrayLike, most: float) -> None:
        self._builder.add(self._builder.rows(-INFINITY, most), columns, coefficients)

    def add_ladders(self, program: Program, legs: Ints) -> None:
        add_ladders(self._builder, self._model, program, legs)

    def add_tangents(self, x: Floats) -> None:
        self._add_tangents_at(x[self._curved])

    def linearise_at(self, x: Floats) -> None:
        self._operating_point = x

    def add_modes(self, x: Floats) -> bool:
        """Make a store choose its direction wherever it charges and discharges at once. False if nowhere."""
        model, builder, upper = self._model, self._builder, self._plain.upper
        new = both_ways(model, x) & ~self.modes
        self.modes |= new
        intakes, discharges = model.intakes[new], model.discharges[new]
        charging = builder.columns(np.zeros(len(intakes)), 1.0)
        self._integers.append(charging)
        self._at_most(intakes, charging, upper[intakes], 0.0)
        self._at_most(discharges, charging, -upper[discharges], upper[discharges])
        return bool(new.any())

    def _at_most(self, columns: Ints, others: Ints, factor: ArrayLike, constant: ArrayLike) -> None:
        rows = self._builder.rows(np.full(len(columns), -INFINITY), constant)
        self._builder.add(rows, columns, 1.0)
        self._builder.add(rows, others, -np.asarray(factor))

    def _add_option_rules(self) -> None:
        """One option for each order, a child only with its parent, and a ratio only for what is selected."""
        options = self._model.options
        rows = self._builder.rows(-INFINITY, np.ones(len(self._model.frame.case.book.flexible)))
        self._builder.add(rows[options.order], options.columns, 1.0)
        children = options.parent >= 0
        self._at_most(options.columns[children], options.columns[options.parent[children]], 1.0, 0.0)
        self._at_most(options.cutbacks, options.columns[options.partial], options.most_cut, 0.0)

    def _add_switch(self, switch: Switch) -> Ints:
        builder = self._builder
        lower = np.array(switch.held, float)
        upper, cost = lower.copy(), np.zeros(len(lower))
        upper[switch.at], cost[switch.at] = 1.0, -switch.off_penalty
        # There are as many stops as starts, but for the difference between the first state and the last.
        cost[0] += switch.stop_cost
        cost[-1] -= switch.stop_cost
        builder.offset += switch.off_penalty.sum() - switch.cost_of(switch.firm)
        states = builder.columns(lower, upper, cost)
        starts = builder.columns(np.zeros(len(states) - 1), 1.0, switch.start_cost + switch.stop_cost)
        rows = builder.rows(np.zeros(len(starts)), INFINITY)
        for columns, sign in ((starts, 1.0), (states[1:], -1.0), (states[:-1], 1.0)):
            builder.add(rows, columns, sign)
        on = states[switch.at]
        self._at_most(switch.output, on, switch.maximum, 0.0)
        rows = builder.rows(np.zeros(len(on)), INFINITY)
        builder.add(rows, switch.output, 1.0)
        builder.add(rows, on, -switch.minimum)
        self._integers.append(on)
        self._switch_of[switch.output] = on
        return on

    def _add_tangents_at(self, points: Floats) -> None:
        """`w >= a*(2*p0*p - p0**2*u)`, where `u` is the unit's state, or 1 if it has none."""
        away = abs(points) > DUST
        columns, points = self._curved[away], points[away]
        quadratic, state = self._model.program.quadratic[columns], self._switch_of[columns]
        height = quadratic * points**2
        rows = self._builder.rows(np.where(state < 0, -height, 0), INFINITY)
        self._builder.add(rows, self._curves[away], 1.0)
        self._builder.add(rows, columns, -2 * quadratic * points)
        self._builder.add(rows[state >= 0], state[state >= 0], height[state >= 0])


def both_ways(model: Model, x: Floats) -> Mask:
    """The storage periods that charge and discharge at once."""
    return np.asarray(np.minimum(x[model.intakes], x[model.discharges]) > DUST)

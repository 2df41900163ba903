"""One batch auction from end to end: the baseline, the full search, the premium and the check."""

from math import isfinite
from time import monotonic

import numpy as np
from msgspec.structs import replace

from wattbook.clearing.case import Case
from wattbook.clearing.checker import check_result
from wattbook.clearing.frame import Frame
from wattbook.clearing.input_checks import check_case
from wattbook.clearing.model.assembly import Model, Solution
from wattbook.clearing.outliers import without_outliers
from wattbook.clearing.reporting.premium import premium, unit_revenues
from wattbook.clearing.reporting.refusals import refusals
from wattbook.clearing.reporting.summary import describe
from wattbook.clearing.result import Result
from wattbook.clearing.search.budget import Budget, tie_tolerance
from wattbook.clearing.search.dispatch import Dispatcher
from wattbook.clearing.search.selection import Found, search
from wattbook.protocol.auction import Outcome, Premium
from wattbook.protocol.errors import InputError, WattbookError

_BASELINE_SHARE = 0.4
"""Of the time that is left when the baseline's search starts."""


def clear(case: Case, *, gap: float | None = None, time_limit: float | None = None) -> Result:
    """Clear a case to the greatest welfare that prices support, and check the result.

    The search stops at a relative `gap` or after `time_limit` seconds, both by default the market's. A
    first valid outcome is always finished, however long that takes.
    """
    budget = _budget(case, gap, time_limit)
    check_case(case)
    if not case.book.periods:
        return Result(outcome=Outcome())
    case, left_out = without_outliers(case)
    frame = Frame(case)
    model, dispatcher, start = _first_solution(frame, budget)
    top = model.options.top_priority()
    if top.all():
        baseline = full = search(model, dispatcher, top, start, budget)
    else:
        baseline = search(model, dispatcher, top, start, budget.part(_BASELINE_SHARE))
        full = search(model, dispatcher, np.ones_like(top), baseline.solution, budget)
    result = _with_premium(model, baseline.solution, full.solution)
    proven = all(_is_proven(model, found, budget) for found in (baseline, full))
    outcome = replace(result.outcome, status="optimal" if proven else "feasible", gap=_gap(model, full))
    result = replace(
        result,
        outcome=outcome,
        notes=(*case.notes, *left_out, *result.notes),
        refused=tuple(refusals(frame, outcome)),
        unit_revenues=tuple(unit_revenues(case.book, outcome)),
    )
    check_result(case, result)
    return result


def _budget(case: Case, gap: float | None, time_limit: float | None) -> Budget:
    rules = case.settings.auction
    gap = (rules.gap or 0.0) if gap is None else gap
    seconds = rules.time_limit_seconds if time_limit is None else time_limit
    if not 0 <= gap <= 1:
        raise InputError(f"the gap is {gap}, but must be from 0 to 1")
    if not seconds >= 0:
        raise InputError(f"the time limit is {seconds}, but must be zero or more seconds")
    return Budget(monotonic() + seconds, gap)


def _first_solution(frame: Frame, budget: Budget) -> tuple[Model, Dispatcher, Solution]:
    """The dispatch without any option, which prices always support. Lenient only where it must be."""
    for lenient in (False, True):
        model = Model(frame, lenient=lenient)
        dispatcher = Dispatcher(model)
        share = budget.part(_BASELINE_SHARE) if model.options.count else budget
        if start := dispatcher.solve(np.zeros(model.options.count, bool), share):
            return model, dispatcher, start
    raise WattbookError(
        "the feeder has no working state under these loads: check base_mva and the lines' impedances, "
        'or set model = "dc"'
    )


def _with_premium(model: Model, baseline: Solution, full: Solution) -> Result:
    """Where flexibility gains nothing, the baseline stands."""
    result, unmet = describe(model, baseline)
    earned = Premium(baseline_welfare=result.outcome.welfare)
    if full.cost < baseline.cost - tie_tolerance(baseline.cost):
        before, (result, unmet) = result, describe(model, full)
        earned = premium(model.frame.case.book, result, before)
    if unmet and not model.frame.case.live:
        raise InputError(unmet[0])
    return replace(result, outcome=replace(result.outcome, premium=earned))


def _is_proven(model: Model, found: Found, budget: Budget) -> bool:
    slack = max(budget.slack(model.welfare(found.solution)), tie_tolerance(found.solution.cost))
    return found.solution.cost - found.bound <= 2 * slack


def _gap(model: Model, found: Found) -> float:
    """What the best possible welfare may exceed this one by, relative to the larger of the two."""
    room, welfare = found.solution.cost - found.bound, model.welfare(found.solution)
    if room <= 2 * tie_tolerance(found.solution.cost):
        return 0.0
    return room / max(abs(welfare), abs(welfare + room)) if isfinite(room) else 1.0

"""One batch auction from end to end: the baseline, the full search, the premium and the check."""

from math import isfinite
from time import monotonic

import numpy as np
from msgspec.structs import replace

from wattbook.clearing.case import Case
from wattbook.clearing.checker import check_result
from wattbook.clearing.frame import Frame
from wattbook.clearing.input_checks import check_case
from wattbook.clearing.model.assembly import Model, Solution, Stage
from wattbook.clearing.model.resources import can_stop
from wattbook.clearing.outliers import outliers, suspects, without
from wattbook.clearing.pricing.support import find_support
from wattbook.clearing.program import Mask
from wattbook.clearing.reporting.premium import premium, unit_revenues
from wattbook.clearing.reporting.refusals import refusals
from wattbook.clearing.reporting.summary import describe, nothing_done
from wattbook.clearing.result import Result
from wattbook.clearing.search.budget import Budget, tie_tolerance
from wattbook.clearing.search.dispatch import Dispatcher
from wattbook.clearing.search.selection import Found, search
from wattbook.protocol.auction import Outcome, Premium
from wattbook.protocol.errors import InputError, WattbookError
from wattbook.protocol.resources import Turbine

_BASELINE_SHARE = 0.4
"""Of the time that is left when the baseline's search starts."""
_GIVING_UP = (WattbookError, RuntimeError)
"""A solver's failure or the checker's refusal, and what SciPy raises for a singular matrix."""


def clear(case: Case, *, gap: float | None = None, time_limit: float | None = None) -> Result:
    """Clear a case to the greatest welfare that prices support, and check the result.

    The search stops at a relative `gap` or after `time_limit` seconds, both by default the market's. A
    first valid outcome is always finished, however long that takes. Where the solvers give up, the best
    valid outcome in hand stands, and `notes` says so.
    """
    budget = _budget(case, gap, time_limit)
    check_case(case)
    if not case.book.periods:
        return Result(outcome=Outcome(), notes=case.notes)
    causes, count = outliers(case), 1
    remaining = [name for name in suspects(case) if name not in causes]
    while True:
        try:
            result = _clear(without(case, causes), budget)
            break
        except InputError:
            raise
        except _GIVING_UP as error:
            if not remaining:
                result = nothing_done(case, str(error))
                break
            # Twice as many go each time, so that a crowd of odd resources costs few attempts.
            causes |= dict.fromkeys(remaining[:count], "the solvers gave up on the auction with it")
            remaining, count = remaining[count:], 2 * count
    notes = (f"resource {name!r} is left out: {cause}" for name, cause in causes.items())
    return replace(result, notes=(*case.notes, *notes, *result.notes), left_out=tuple(causes))


def _clear(case: Case, budget: Budget) -> Result:
    """The result of the first stage that has one."""
    frame = Frame(case)
    failure = WattbookError("the feeder has no working state: check base_mva and the lines' impedances")
    for stage in _stages(frame):
        try:
            if result := _clear_model(Model(frame, stage), budget):
                return result
        except InputError:
            raise
        except _GIVING_UP as error:
            failure = WattbookError(str(error))
    raise failure


def _stages(frame: Frame) -> list[Stage]:
    if not frame.due:
        return [Stage.AMPLE, Stage.LENIENT]
    # No price shows a start cost, so only the loads' bids keep a participant from naming any that it likes.
    declared = (one for one in frame.case.book.resources if one.name in frame.case.declared)
    with_starts = any(isinstance(one, Turbine) and can_stop(one) for one in declared)
    return [Stage.SHORT, Stage.LENIENT] if with_starts else list(Stage)


def _clear_model(model: Model, budget: Budget) -> Result | None:
    """None where the model has no valid dispatch without options."""
    dispatcher, top = Dispatcher(model), model.options.top_priority()
    start = dispatcher.solve(np.zeros_like(top), budget.part(_BASELINE_SHARE) if len(top) else budget)
    if start and model.frame.case.live and model.put_load_before_hopeless_stores(start):
        dispatcher = Dispatcher(model)
        start = dispatcher.solve(np.zeros_like(top), budget.part(_BASELINE_SHARE))
    if start is None or find_support(model, start) is None:
        return None
    if (top == model.options.awardable).all():
        baseline = full = search(model, dispatcher, top, start, budget)
    else:
        baseline = search(model, dispatcher, top, start, budget.part(_BASELINE_SHARE))
        full = search(model, dispatcher, model.options.awardable, baseline.solution, budget)
        if not _is_proven(model, baseline, budget):
            baseline = _caught_up(model, dispatcher, baseline, full.solution.selected & top, budget)
    while True:
        try:
            return _checked(model, baseline, full, budget)
        except InputError:
            raise
        except _GIVING_UP as error:
            if full.solution is start:
                raise
            if full.solution is baseline.solution:
                baseline = Found(start, baseline.bound)
            full = Found(baseline.solution, full.bound, str(error))


def _caught_up(
    model: Model, dispatcher: Dispatcher, baseline: Found, selected: Mask, budget: Budget
) -> Found:
    """Give an unfinished baseline what the full search found, or hard blocks would pass for flexibility."""
    solution = dispatcher.solve(selected, budget)
    if solution is None or solution.cost >= baseline.solution.cost:
        return baseline
    support = find_support(model, solution)
    return Found(solution, baseline.bound) if support and support.valid else baseline


def _checked(model: Model, baseline: Found, full: Found, budget: Budget) -> Result:
    result, case = _with_premium(model, baseline.solution, full.solution), model.frame.case
    proven = all(_is_proven(model, found, budget) for found in (baseline, full))
    outcome = replace(result.outcome, status="optimal" if proven else "feasible", gap=_gap(model, full))
    trouble = full.trouble or baseline.trouble
    notes = [f"the best valid outcome in hand stands, since {trouble}"] if trouble else []
    result = replace(
        result,
        outcome=outcome,
        notes=(*result.notes, *notes),
        refused=tuple(refusals(model.frame, outcome)),
        unit_revenues=tuple(unit_revenues(case.book, outcome, case.settings.auction)),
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


def _with_premium(model: Model, baseline: Solution, full: Solution) -> Result:
    """Where flexibility gains nothing, the baseline stands."""
    result, unmet = describe(model, baseline)
    earned = Premium(baseline_welfare=result.outcome.welfare)
    if full.cost < baseline.cost - tie_tolerance(baseline.cost):
        before, (result, unmet) = result, describe(model, full)
        earned = premium(model.frame.case.book, result, before, model.settings.auction)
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
    return float(room / max(abs(welfare), abs(welfare + room))) if isfinite(room) else 1.0

"""What a step at one rate showed, and which rate to offer next."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import ceil, inf, sqrt
from typing import Literal

from msgspec import Struct

RANKS = {"p50_ms": 50.0, "p90_ms": 90.0, "p99_ms": 99.0, "p999_ms": 99.9, "max_ms": 100.0}
_CLOSE_ENOUGH = 1.1

Cause = Literal["market", "rate_limits", "rejections", "generator"]


@dataclass
class Readings:
    """All in seconds."""

    planned: int
    delays: list[float] = field(default_factory=list)
    """From when a command was due until it was accepted."""
    send_lags: list[float] = field(default_factory=list)
    """From when a command was due until it was handed to its connection."""
    reasons: Counter[str] = field(default_factory=Counter)
    seconds: float = 0.0
    """From the start to the last answer, and at least for as long as commands were sent."""
    met_auction: bool = False


class Step(Struct, frozen=True, kw_only=True):
    """A percentile is null where it falls on a command that was not accepted."""

    offered_per_second: int
    accepted_per_second: int
    commands: int
    unanswered: int
    rejected: int
    reasons: dict[str, int]
    p50_ms: float | None
    p90_ms: float | None
    p99_ms: float | None
    p999_ms: float | None
    max_ms: float | None
    send_lag_p99_ms: float
    met_auction: bool
    cut_short: bool
    """It fell so far behind that it was ended early."""
    passed: bool
    limited_by: Cause | None


def judge(rate: int, readings: Readings, bound_ms: float) -> Step:
    sent, rejected = len(readings.send_lags), readings.reasons.total()
    delays = sorted(readings.delays) + [inf] * (sent - len(readings.delays))
    ms = {name: 1000 * percentile(delays, rank) for name, rank in RANKS.items()}
    lag_ms = 1000 * percentile(sorted(readings.send_lags), 99)
    cut_short = sent < readings.planned
    passed = ms["p99_ms"] <= bound_ms and not cut_short
    cause: Cause | None = None
    if not passed:
        if 100 * rejected > sent:
            cause = "rate_limits" if readings.reasons["rate_limited"] else "rejections"
        else:
            # Its lag is most of the delay, or is both sizeable and enough to explain the miss.
            excusable = min(ms["p99_ms"] / 2, max(ms["p99_ms"] - bound_ms, bound_ms / 5))
            cause = "generator" if lag_ms > excusable else "market"
    return Step(
        offered_per_second=rate,
        accepted_per_second=round(len(readings.delays) / readings.seconds),
        commands=sent,
        unanswered=sent - len(readings.delays) - rejected,
        rejected=rejected,
        reasons=dict(readings.reasons.most_common()),
        **{name: None if value == inf else round(value, 3) for name, value in ms.items()},
        send_lag_p99_ms=round(lag_ms, 3),
        met_auction=readings.met_auction,
        cut_short=cut_short,
        passed=passed,
        limited_by=cause,
    )


def percentile(ordered: Sequence[float], rank: float) -> float:
    """The least value that `rank` percent of them do not exceed."""
    return ordered[max(0, ceil(round(len(ordered) * rank / 100, 6)) - 1)]


def best_step(steps: Sequence[Step]) -> Step | None:
    return max((step for step in steps if step.passed), key=_rate, default=None)


def limiting_step(steps: Sequence[Step]) -> Step | None:
    """The slowest one that failed above the best."""
    best = best_step(steps)
    return min((step for step in steps if not best or _rate(step) > _rate(best)), key=_rate, default=None)


def next_rate(steps: Sequence[Step], start: int, ceiling: int) -> int | None:
    """Double until the market clearly cannot follow, then close in on the limit. None is the end.

    One failure is not yet clear, because a single pause of either machine can cause it.
    """
    if not steps:
        return min(start, ceiling)
    best, top = best_step(steps), max(steps, key=_rate)
    failures = sum(not best or _rate(step) > _rate(best) for step in steps)
    overrun = not top.passed and (top.cut_short or top.p99_ms is None)
    if top is steps[-1] and _rate(top) < ceiling and failures < 2 and not overrun:
        return min(2 * _rate(top), ceiling)
    limiting = limiting_step(steps)
    if best is None or limiting is None or _rate(limiting) <= _CLOSE_ENOUGH * _rate(best):
        return None
    between = round(float(f"{sqrt(_rate(best) * _rate(limiting)):.3g}"))
    return between if _rate(best) < between < _rate(limiting) else None


def _rate(step: Step) -> int:
    return step.offered_per_second

"""A whole load test: look at the market, raise the rate, and clean up whatever happens."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from msgspec import Struct

from wattbook import InputError, WattbookError, mqtt
from wattbook.protocol.settings import Limits
from wattbook.protocol.wording import counted
from wattbook_clients.gc_pause import rare_collections
from wattbook_clients.tools.bench.ramp.business import find_business
from wattbook_clients.tools.bench.ramp.crowd import Crowd
from wattbook_clients.tools.bench.ramp.orders import SPARE_SECONDS, OwnOrders, terms_for
from wattbook_clients.tools.bench.ramp.steps import Step, best_step, judge, limiting_step, next_rate
from wattbook_clients.tools.bench.ramp.target import Target
from wattbook_clients.tools.cli.common import until_interrupted

MAX_RATE = 1_000_000
_MOST_COMMANDS = 20_000_000  # of one step, whose delays are all kept

_ENDINGS = {
    "market": "At {rate:,} a second the market, with its broker and the network, answered too late.",
    "generator": "At {rate:,} a second the load generator itself fell behind, so the market may take more. "
    "Run the benchmark on a machine of its own.",
    "rate_limits": "The market's rate limits for each participant are the limit, and it may take more. "
    "Use more logins, or raise limits.messages_per_second and limits.commands_per_second.",
    "rejections": "At {rate:,} a second the market rejected too many commands: see the steps' reasons.",
    "max_rate": "The highest rate to be tried was reached, so the market may take more.",
    "interrupted": "The run was cut off, so the market may take more.",
}


@dataclass(frozen=True)
class Plan:
    p99_ms: float = 50.0
    start_rate: int = 250
    max_rate: int = MAX_RATE
    step_seconds: float = 5.0
    allow_busy: bool = False

    def __post_init__(self) -> None:
        ranges = {
            "--p99-ms": (self.p99_ms, 0.001, 10_000),
            "--start-rate": (self.start_rate, 1, MAX_RATE),
            "--max-rate": (self.max_rate, 1, MAX_RATE),
            "--step-seconds": (self.step_seconds, 0.1, 600),
        }
        for flag, (value, least, most) in ranges.items():
            if not least <= value <= most:
                raise InputError(f"{flag} is {value:,}, but must be from {least} to {most:,}")


class Result(Struct, frozen=True, kw_only=True):
    broker: str
    bots: int
    participants: int
    p99_bound_ms: float
    step_seconds: float
    highest_rate_per_second: int | None
    limited_by: str
    steps: list[Step]
    """By rate."""
    notes: list[str]
    error: str | None
    """What ended the run early, or kept it from cleaning up."""


def load_test(target: Target, plan: Plan, on_step: Callable[[Step], object] = lambda step: None) -> Result:
    """Ctrl-C ends the load, and a second one the cleaning up. An error before the first step is raised."""
    with rare_collections():
        return mqtt.run(_LoadTest(target, plan, on_step).run())


class _LoadTest:
    def __init__(self, target: Target, plan: Plan, on_step: Callable[[Step], object]) -> None:
        self._target, self._plan, self._on_step = target, plan, on_step
        self._orders = OwnOrders(target)
        self._steps: list[Step] = []
        self._notes: list[str] = []
        self._errors: list[WattbookError] = []
        self._ending = "interrupted"

    async def run(self) -> Result:
        try:
            await until_interrupted(self._load())
        except WattbookError as error:
            self._errors.append(error)
        finally:
            await self._clean_up()
        if self._errors and not self._steps:
            raise self._errors[0] if len(self._errors) == 1 else WattbookError(self._error())
        return self._result()

    async def _load(self) -> None:
        plan, crowd = self._plan, Crowd(self._target, self._orders)
        await self._refuse_if_busy()
        async with crowd.connected():
            await crowd.let_auction_pass(0.0)
            await self._orders.choose_sides(terms_for(crowd.status, plan.step_seconds))
            allowed = _allowed_rate(self._target, crowd.status.limits)
            ceiling = min(plan.max_rate, allowed, int(_MOST_COMMANDS / plan.step_seconds))
            while rate := next_rate(self._steps, plan.start_rate, ceiling):
                await crowd.let_auction_pass(plan.step_seconds)
                readings = await crowd.offer(rate, plan.step_seconds, plan.p99_ms / 1000)
                await crowd.check()
                self._steps.append(judge(rate, readings, plan.p99_ms))
                self._on_step(self._steps[-1])
                await self._orders.sweep()
            limiting = limiting_step(self._steps)
            reached = "rate_limits" if ceiling == allowed else "max_rate"
            self._ending = (limiting and limiting.limited_by) or reached

    async def _refuse_if_busy(self) -> None:
        target = self._target
        try:
            async with target.client(target.bots[0], books=True) as client:
                signs, saw_all = await find_business(target, client)
        except mqtt.LoginRefused as error:
            if target.bots[0].password:
                raise
            advice = "Give the bots their logins with --logins FILE, or one for all in the URL"
            raise mqtt.LoginRefused(f"{error}. {advice}") from None
        await self._orders.check_logins()
        if not signs and self._orders.logins_with_other_orders:
            signs = [f"open orders of {min(self._orders.logins_with_other_orders)}"]
        if signs and not self._plan.allow_busy:
            raise WattbookError(
                f"the market is in use: it has {', '.join(signs)}. Load would slow that business down. "
                "Use a market of its own, or --allow-busy to go ahead"
            )
        if signs:
            self._notes.append(f"The market is in use: it has {', '.join(signs)}.")
        elif not saw_all:
            self._notes.append("Without the operator's login, the market was not checked for sealed orders.")

    async def _clean_up(self) -> None:
        cause = "interrupted"
        try:
            await until_interrupted(self._orders.sweep())
        except WattbookError as error:
            cause = str(error)
        if left := sum(map(len, self._orders.maybe_open.values())):
            seconds = self._plan.step_seconds + SPARE_SECONDS
            message = (
                f"up to {counted(left, 'order')} could not be cancelled ({cause}), "
                f"and will expire within {seconds:g} s"
            )
            self._errors.append(WattbookError(message))

    def _error(self) -> str:
        return "; ".join(map(str, self._errors))

    def _result(self) -> Result:
        steps = sorted(self._steps, key=lambda step: step.offered_per_second)
        best, limiting = best_step(steps), limiting_step(steps)
        notes = [_ENDINGS[self._ending].format(rate=limiting.offered_per_second if limiting else 0)]
        if steps and best is None:
            notes.append("No step kept the bound: lower --start-rate, or raise --p99-ms.")
        if best and (lower := [step for step in steps[: steps.index(best)] if not step.passed]):
            rates = ", ".join(f"{step.offered_per_second:,}" for step in lower)
            notes.append(f"The bound was also missed at a lower rate ({rates}): try longer --step-seconds.")
        if any(step.met_auction for step in steps):
            notes.append("An auction ran during the load, and commands had to wait for it.")
        return Result(
            broker=str(self._target.endpoint),
            bots=len(self._target.bots),
            participants=len(self._target.logins),
            p99_bound_ms=self._plan.p99_ms,
            step_seconds=self._plan.step_seconds,
            highest_rate_per_second=best.offered_per_second if best else None,
            limited_by=self._ending,
            steps=steps,
            notes=notes + self._notes,
            error=self._error() or None,
        )


def _allowed_rate(target: Target, limits: Limits) -> int:
    """Above this a short step could still pass, on the burst that the market allows a quiet participant."""
    each = min(limits.messages_per_second, limits.commands_per_second)
    return each * len(target.bots) // max(Counter(target.bots).values())

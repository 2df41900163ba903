"""The list of studies. Each is a module of this package with `run(options: StudyOptions) -> StudyResult`.

A study's module is imported only when it runs, so that listing them loads no solver.
"""

from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from importlib import import_module
from typing import TYPE_CHECKING, Any

from wattbook.protocol.errors import InputError

if TYPE_CHECKING:
    from wattbook_clients.tools.reports import Report

STUDIES = {
    "three-stage": "Quote and price paths of three buyers and six sellers over 15 rounds",
    "sealed-bid": "Renewable uptake and welfare of three-stage bidding against sealed bids",
    "forecast-error": "What a wrong forecast costs a buyer and a seller",
    "aggregator": "A thermal storage aggregator's revenue under four ways of buying",
    "bidding-game": "The Bayesian bid among 2 to 20 aggregators, from tight to ample supply",
    "tournament": "The continuous strategies against each other",
    "flex-premium": "Welfare and premium from flexible hours and blocks",
    "dlmp": "Prices by bus for three virtual power plants on a feeder",
}

MAX_RUNS = 10_000
MAX_SEED = 2**31 - 1


def _no_progress(done: float, total: float) -> None:
    pass


@dataclass(frozen=True, kw_only=True)
class StudyOptions:
    seed: int = 0
    runs: int | None = None
    """The number of runs or trials, where a study repeats; None leaves it to the study."""
    full: bool = False
    """Use the full number of runs where the default is a quick one."""
    progress: Callable[[float, float], None] = _no_progress
    """Called with (done, total)."""

    def __post_init__(self) -> None:
        if not 0 <= self.seed <= MAX_SEED:
            raise InputError(f"{self.seed} is not from 0 to {MAX_SEED}", field="seed")
        if self.runs is not None and not 1 <= self.runs <= MAX_RUNS:
            raise InputError(f"{self.runs} is not from 1 to {MAX_RUNS}", field="runs")

    def run_count(self, *, quick: int, full: int) -> int:
        return self.runs or (full if self.full else quick)


@dataclass(frozen=True)
class StudyResult:
    data: dict[str, Any]
    """What `--json` prints. It holds no timings, so that one seed always gives the same bytes."""
    report: "Report"


def run_study(name: str, options: StudyOptions | None = None) -> StudyResult:
    if name not in STUDIES:
        hint = "".join(f" Did you mean {close!r}?" for close in get_close_matches(name, STUDIES, n=1))
        raise InputError(f"there is no study {name!r}.{hint} The studies are {', '.join(STUDIES)}")
    module = import_module(f"{__package__}.{name.replace('-', '_')}")
    result: StudyResult = module.run(options or StudyOptions())
    return result

"""The continuous strategies against each other, on symmetric supply and demand curves."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import combinations
from random import Random
from typing import NamedTuple

from wattbook.protocol.commands import Side
from wattbook.protocol.settings import Settings
from wattbook_clients.simulation import Timetable, simulate
from wattbook_clients.strategies import Bot, Profile, Strategy, ThreeStage, Truthful, ZeroIntelligence, Zip
from wattbook_clients.tools.reports import Axis, BarChart, Guide, Headline, Heatmap, Report, Section, Table
from wattbook_clients.tools.studies.common import Estimate, bar, estimate, records
from wattbook_clients.tools.studies.registry import StudyOptions, StudyResult
from wattbook_clients.tools.summaries.simulation import tidy

LIMITS = tuple(range(25, 76, 10))
"""The values and the costs alike. They meet at 50."""

_SETTINGS = Settings(price_min=20, price_max=80)
_TIMETABLE = Timetable(times=tuple(f"{hour}:00" for hour in range(8, 14)))
_SIDES: tuple[Side, ...] = ("buy", "sell")
_ENTRANTS: dict[str, Callable[[], Strategy]] = {
    "three-stage": ThreeStage,
    "zip": Zip,
    "zero-intelligence": lambda: ZeroIntelligence(floor=_SETTINGS.price_min, ceiling=_SETTINGS.price_max),
    "truthful": Truthful,
}
_EFFICIENCY = ("efficiency_percent", "efficiency_low", "efficiency_high")
_SHARE = ("share_percent", "share_low", "share_high")
_TITLES = {
    "alone": "Each strategy among its own kind",
    "pairs": "One against one: the first strategy's share of the surplus",
    "all_together": "All four in one market",
}
_NOTES = (
    "In each market, every strategy has a buyer and a seller at each limit from 25 to 75, so equally good "
    "strategies would share the surplus equally. Each run is 6 periods of 15 rounds. Intervals are 95%.",
    "Neither paper holds a tournament, and the curves are invented. Zero-intelligence traders are known to "
    "reach an efficiency above 90% on such curves, which makes them a check on the simulator.",
)


class _Match(NamedTuple):
    efficiency: Estimate
    shares: dict[str, Estimate]


def run(options: StudyOptions) -> StudyResult:
    count = options.run_count(quick=20, full=200)
    random = Random(options.seed)
    seeds = [random.getrandbits(31) for _ in range(count)]
    names = tuple(_ENTRANTS)
    fields = [*((name, name) for name in names), *combinations(names, 2), names]
    matches: dict[tuple[str, ...], _Match] = {}
    for field in fields:
        matches[field] = _match(field, seeds)
        options.progress(len(matches), len(fields))
    together = matches[names]
    tables = {
        "alone": (("strategy", *_EFFICIENCY), [(name, *matches[name, name].efficiency) for name in names]),
        "pairs": (
            ("strategy", "against", *_SHARE, *_EFFICIENCY),
            [(a, b, *matches[a, b].shares[a], *matches[a, b].efficiency) for a, b in combinations(names, 2)],
        ),
        "all_together": (
            ("strategy", *_SHARE, *_EFFICIENCY),
            [(name, *together.shares[name], *together.efficiency) for name in names],
        ),
    }
    sections: list[Section] = _charts(names, matches)
    sections += [
        Table(name, header, tidy(rows), title=_TITLES[name]) for name, (header, rows) in tables.items()
    ]
    data = {name: records(header, tidy(rows)) for name, (header, rows) in tables.items()}
    notes = [f"{count} runs. {_NOTES[0]}", _NOTES[1]]
    headlines = [Headline(name, together.shares[name].mean, "%", "of the surplus") for name in names]
    report = Report("A tournament of strategies", notes, sections, headlines)
    return StudyResult({"runs": count, **data}, report)


def _match(field: Sequence[str], seeds: list[int]) -> _Match:
    efficiencies = []
    shares: dict[str, list[float]] = {name: [] for name in field}
    for seed in seeds:
        bots = [
            Bot(
                f"{name}_{team}-{side}-{limit}",
                _ENTRANTS[name](),
                side,
                Profile({"quantity": 1, "limit": limit}),
            )
            for team, name in enumerate(field)
            for side in _SIDES
            for limit in LIMITS
        ]
        result = simulate(bots, _SETTINGS, _TIMETABLE, seed=seed)
        efficiencies.append(100 * (result.efficiency or 0.0))
        earned: dict[str, float] = defaultdict(float)
        for bot in result.bots.values():
            earned[bot.name.partition("_")[0]] += bot.surplus
        for name, own in shares.items():
            own.append(100 * earned[name] / result.welfare)
    return _Match(estimate(efficiencies), {name: estimate(own) for name, own in shares.items()})


def _charts(names: tuple[str, ...], matches: dict[tuple[str, ...], _Match]) -> list[Section]:
    def share(own: str, other: str) -> float | None:
        return None if own == other else (matches.get((own, other)) or matches[other, own]).shares[own].mean

    axis, surplus = Axis("Strategy", None), Axis("Share of the surplus", "%")
    alone = bar("Efficiency", [matches[name, name].efficiency for name in names])
    together = bar("Share", list(matches[names].shares.values()))
    equal = Guide("equal shares", y=100 / len(names))
    grid = [[share(own, other) for other in names] for own in names]
    return [
        BarChart("Efficiency among its own kind", axis, Axis("Allocative efficiency", "%"), names, [alone]),
        BarChart("All together", axis, surplus, names, [together], guides=[equal]),
        Heatmap("One against one", Axis("Against", None), axis, surplus, names, names, grid),
    ]

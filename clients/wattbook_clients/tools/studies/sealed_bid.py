"""Three-stage bidding against sealed bids, on the same traders (Cao, Lin and He, figures 10 and 11)."""

from collections.abc import Callable, Iterator, Sequence
from random import Random
from statistics import fmean
from typing import NamedTuple

from wattbook.protocol.commands import Side
from wattbook.protocol.settings import Settings
from wattbook.protocol.wording import counted
from wattbook_clients.simulation import Timetable, simulate
from wattbook_clients.strategies import Bid, Bot, Profile, SealedTruthful, Strategy, ThreeStage, View
from wattbook_clients.tools.reports import Axis, BarChart, Chart, Headline, Report, Section, Series, Table
from wattbook_clients.tools.studies.common import bar, estimate, records
from wattbook_clients.tools.studies.registry import StudyOptions, StudyResult
from wattbook_clients.tools.summaries.simulation import tidy

TOTAL_KWH = 120_000
ALPHAS = (0.4, 0.6, 0.8, 1.0)
_MAIN_ALPHA = ThreeStage().alpha
_HISTORY_BID, _HISTORY_ASK = 0.2, 0.4
_SETTINGS = Settings(unit="kWh", lot=1, price_min=0.1, price_max=0.5)
_TIMETABLE = Timetable(times=("10:00",), auctions=1)
_CONTINUOUS, _ONE_SHOT, _TRUTHFUL = "three-stage", "sealed, opening quote", "sealed, truthful"
_FIGURES = ("uptake_percent", "uptake_low", "uptake_high", "welfare", "welfare_low", "welfare_high")
_TITLES = {
    "mechanisms": "Each mechanism",
    "three_stage_lead": "The lead of three-stage bidding, trial by trial",
    "lead_by_alpha": "Its lead over the sealed opening quote, by how boldly both open",
}
_NOTES = (
    "Uptake is the share of the buyers' 120 MWh that they get from the renewable sellers. Intervals are 95%.",
    "The paper finds three-stage bidding ahead of sealed bids on both measures, in figures without numbers. "
    "It does not say how its sealed bids are made, so there are two baselines here. Truthful bids are the "
    "ceiling on welfare, though not on uptake.",
    "The total, the price range and the 3 buyers and 6 sellers are the paper's. The even draws of values, "
    "costs and sizes, and the historical best prices of 0.2 and 0.4, are stand-ins.",
)


class _Trader(NamedTuple):
    name: str
    side: Side
    quantity: float
    limit: float


class _Score(NamedTuple):
    uptake: float
    welfare: float


class _OpeningQuote(Strategy):
    """Bids once, at the price that three-stage bidding opens with."""

    def __init__(self, alpha: float) -> None:
        self._opening = ThreeStage(alpha=alpha).opening

    def bid(self, views: Sequence[View]) -> list[Bid]:
        return [
            Bid(view.period, self._opening(view, _HISTORY_BID, _HISTORY_ASK), view.left) for view in views
        ]


def run(options: StudyOptions) -> StudyResult:
    count = options.run_count(quick=40, full=400)
    random = Random(options.seed)
    trials = []
    for number in range(count):
        trials.append(_trial(list(_draw(random)), random.getrandbits(31)))
        options.progress(number + 1, count)
    scores = {key: [trial[key] for trial in trials] for key in trials[0]}
    main = {name: scores[name, _MAIN_ALPHA] for name in (_CONTINUOUS, _ONE_SHOT, _TRUTHFUL)}
    tables = {
        "mechanisms": (("mechanism", *_FIGURES), [(name, *_figures(own)) for name, own in main.items()]),
        "three_stage_lead": (
            ("over", "paper", *_FIGURES),
            [
                (
                    name,
                    "ahead" if name == _ONE_SHOT else None,
                    *_figures(_lead(main[_CONTINUOUS], main[name])),
                )
                for name in (_ONE_SHOT, _TRUTHFUL)
            ],
        ),
        "lead_by_alpha": (
            ("alpha", *_FIGURES),
            [(a, *_figures(_lead(scores[_CONTINUOUS, a], scores[_ONE_SHOT, a]))) for a in ALPHAS],
        ),
    }
    by_trial = [(n, name, *score) for name, own in main.items() for n, score in enumerate(own, 1)]
    trial_header = ("trial", "mechanism", "uptake_percent", "welfare")
    data = {name: records(header, tidy(rows)) for name, (header, rows) in tables.items()}
    sections = list(_charts(main))
    sections += [
        Table(name, header, tidy(rows), title=_TITLES[name]) for name, (header, rows) in tables.items()
    ]
    sections.append(Table("trials", trial_header, iter(tidy(by_trial))))
    headlines = [
        Headline(f"Uptake: {name}", fmean(one.uptake for one in own), "%") for name, own in main.items()
    ]
    notes = [f"{counted(count, 'trial')}. {_NOTES[0]}", *_NOTES[1:]]
    report = Report("Three-stage bidding against sealed bids", notes, sections, headlines)
    return StudyResult({"runs": count, **data, "trials": records(trial_header, tidy(by_trial))}, report)


def _draw(random: Random) -> Iterator[_Trader]:
    sides: tuple[tuple[Side, int], ...] = (("buy", 3), ("sell", 6))
    for side, count in sides:
        weights = [random.uniform(0.5, 1.5) for _ in range(count)]
        sizes = [round(TOTAL_KWH * weight / sum(weights)) for weight in weights]
        sizes[-1] += TOTAL_KWH - sum(sizes)
        for number, size in enumerate(sizes, 1):
            yield _Trader(f"{side}-{number}", side, size, round(random.uniform(0.1, 0.5), 4))


def _trial(traders: list[_Trader], seed: int) -> dict[tuple[str, float], _Score]:
    def score(make: Callable[[float], Strategy], alpha: float) -> _Score:
        bots = [
            Bot(one.name, make(alpha), one.side, Profile({"quantity": one.quantity, "limit": one.limit}))
            for one in traders
        ]
        period = simulate(bots, _SETTINGS, _TIMETABLE, seed=seed).periods[0]
        return _Score(100 * period.bought / period.demand, period.welfare)

    scores = {(_TRUTHFUL, _MAIN_ALPHA): score(lambda _: SealedTruthful(), _MAIN_ALPHA)}
    for alpha in ALPHAS:
        scores[_CONTINUOUS, alpha] = score(_three_stage, alpha)
        scores[_ONE_SHOT, alpha] = score(_OpeningQuote, alpha)
    return scores


def _three_stage(alpha: float) -> Strategy:
    return ThreeStage(alpha=alpha, history_bid=_HISTORY_BID, history_ask=_HISTORY_ASK)


def _lead(ours: list[_Score], theirs: list[_Score]) -> list[_Score]:
    return [_Score(a.uptake - b.uptake, a.welfare - b.welfare) for a, b in zip(ours, theirs, strict=True)]


def _figures(scores: list[_Score]) -> tuple[float | None, ...]:
    return (*estimate([score.uptake for score in scores]), *estimate([score.welfare for score in scores]))


def _charts(scores: dict[str, list[_Score]]) -> Iterator[Section]:
    for index, axis in enumerate((Axis("Renewable uptake", "%"), Axis("Welfare", "money"))):
        values = {name: [score[index] for score in own] for name, own in scores.items()}
        means = bar("Mean", [estimate(own) for own in values.values()])
        yield BarChart(axis.label, Axis("Mechanism", None), axis, list(values), [means])
        series = [Series(name, range(1, len(own) + 1), own, style="scatter") for name, own in values.items()]
        yield Chart(f"{axis.label} by trial", Axis("Trial", None), axis, series)

"""The flexible-bidding paper's three books, cleared without and with their flexible options.

Figures marked `paper` are from Wang et al. 2024, doi:10.1109/ACCESS.2024.3387564, tables 3 to 10.
"""

from dataclasses import dataclass
from math import fsum
from typing import Any, get_args

from msgspec.structs import replace

from wattbook.clearing import Case, Result, clear
from wattbook.formats.cases import read_case
from wattbook.protocol.auction import Award
from wattbook.protocol.commands import Priority
from wattbook.protocol.settings import BlockRule
from wattbook_clients.tools.reports import Axis, Bar, BarChart, Chart, Choice, Heading, Report, Section, Table
from wattbook_clients.tools.studies.registry import StudyOptions, StudyResult
from wattbook_clients.tools.summaries import auction_charts

Row = dict[str, Any]


@dataclass(frozen=True)
class Printed:
    """Pairs hold scenario 1, then scenario 2."""

    welfare: tuple[float, float]
    premium: float
    plant_kwh: tuple[float, float]
    options: dict[str, str]


PAPER = {
    "vpp-buys": Printed((29.4, 37.6), 8.2, (203.6, 225.1), {"vpp-block": "from13", "vpp-hour": "from16"}),
    "vpp-sells": Printed((29.1, 34.1), 5.0, (85.3, 85.3), {"vpp-block": "from17", "vpp-hour": "from21"}),
    "three-vpps": Printed(
        (38.4, 42.2),
        3.8,
        (356.5, 457.1),
        {"vpp1-block": "from6", "vpp2-block": "from17", "vpp3-block": "from17"},
    ),
}
# Table 10: scenario 1, then scenario 2 under each allocation. Our copy lacks vpp1's last cell, which is
# taken from the rise that the text states.
PAPER_PER_KWH = {"vpp1": (0.040, 0.051, 0.056), "vpp2": (0.015, 0.060, 0.054), "vpp3": (0.019, 0.065, 0.060)}

ODD_BOOK, ODD_BID, LIKELY_PRICE = "vpp-buys", "vpp-23", 0.038
"""The bid is printed as 0.38, about ten times its neighbours."""


@dataclass(frozen=True)
class Trial:
    """One book under one block rule."""

    book: str
    case: Case
    rigid: Result
    flexible: Result

    @property
    def label(self) -> Row:
        return {"book": self.book, "block_rule": self.case.settings.block_rule}


def run(options: StudyOptions) -> StudyResult:
    plan = [(book, rule) for book in PAPER for rule in get_args(BlockRule)]
    trials = []
    for book, rule in plan:
        case = read_case(book)
        case = replace(case, settings=replace(case.settings, block_rule=rule))
        trials.append(Trial(book, case, clear(_top_options_only(case)), clear(case)))
        options.progress(len(trials), len(plan))
    data = {
        "welfare": [_welfare(trial) for trial in trials],
        "plant_energy": [_plant_energy(trial) for trial in trials],
        "options": [row for trial in trials for row in _options(trial)],
        "per_kwh": [row for trial in trials if trial.book == "three-vpps" for row in _per_kwh(trial)],
        "odd_bid": [row for trial in trials if trial.book == ODD_BOOK for row in _odd_bid(trial)],
    }
    data = {name: [_tidy(row) for row in rows] for name, rows in data.items()}
    notes = _notes(data)
    return StudyResult(
        {**data, "notes": notes}, Report("The flexibility premium", notes, _sections(trials, data))
    )


def _top_options_only(case: Case) -> Case:
    """Scenario 1. These books have no `random` priority, which would need a draw."""
    ranks = get_args(Priority)
    orders = [
        replace(order, options=(min(order.options, key=lambda option: ranks.index(option.priority)),))
        for order in case.book.flexible
    ]
    return replace(case, book=replace(case.book, flexible=tuple(orders)))


def _welfare(trial: Trial) -> Row:
    paper = PAPER[trial.book]
    return trial.label | {
        "scenario_1": trial.rigid.outcome.welfare,
        "paper_1": paper.welfare[0],
        "scenario_2": trial.flexible.outcome.welfare,
        "paper_2": paper.welfare[1],
        "premium": trial.flexible.outcome.premium.amount,
        "paper_premium": paper.premium,
    }


def _odd_bid(trial: Trial) -> list[Row]:
    """The welfare with the bid as printed, and with a zero put back."""
    book = trial.case.book
    printed = next(order.price for order in book.orders if order.id == ODD_BID)
    orders = tuple(replace(one, price=LIKELY_PRICE) if one.id == ODD_BID else one for one in book.orders)
    case = replace(trial.case, book=replace(book, orders=orders))
    mended = Trial(trial.book, case, clear(_top_options_only(case)), clear(case))
    return [
        trial.label | {"bid": bid} | _welfare(one) for bid, one in ((printed, trial), (LIKELY_PRICE, mended))
    ]


def _plant_awards(case: Case, result: Result) -> list[Award]:
    plants = {order.participant for order in case.book.flexible}
    return [award for award in result.outcome.awards if award.participant in plants]


def _plant_energy(trial: Trial) -> Row:
    row = trial.label
    for number, result in enumerate((trial.rigid, trial.flexible), 1):
        row[f"scenario_{number}"] = fsum(award.quantity for award in _plant_awards(trial.case, result))
        row[f"paper_{number}"] = PAPER[trial.book].plant_kwh[number - 1]
    return row


def _options(trial: Trial) -> list[Row]:
    rigid, flexible = (
        {award.id: award.option for award in result.outcome.awards}
        for result in (trial.rigid, trial.flexible)
    )
    return [
        trial.label
        | {"order": id, "scenario_1": rigid.get(id), "scenario_2": flexible.get(id), "paper_2": paper}
        for id, paper in PAPER[trial.book].options.items()
    ]


def _per_kwh(trial: Trial) -> list[Row]:
    """Equations 10 and 11 for each plant's block. A share lowers what a buyer pays."""
    settings = trial.case.settings
    settings = replace(settings, auction=replace(settings.auction, premium_allocation="traditional"))
    traditional = clear(replace(trial.case, settings=settings))
    rows = []
    for order in trial.case.book.flexible:
        paper = PAPER_PER_KWH[order.participant]
        sign = 1 if order.side == "sell" else -1
        old_share, share = (
            sign * result.outcome.premium.shares.get(order.participant, 0.0)
            for result in (traditional, trial.flexible)
        )
        rigid, flexible = (
            [award for award in result.outcome.awards if award.id == order.id]
            for result in (trial.rigid, trial.flexible)
        )
        rows.append(
            {
                "block_rule": trial.case.settings.block_rule,
                "plant": order.participant,
                "side": order.side,
                "scenario_1": _mean_price(rigid),
                "paper_1": paper[0],
                "scenario_2": _mean_price(flexible),
                "paper_2": paper[1],  # the released name of paper_traditional
                "with_share": _mean_price(flexible, share),
                "paper_with_share": paper[2],
                "traditional": _mean_price(flexible, old_share),
                "paper_traditional": paper[1],
            }
        )
    return rows


def _mean_price(awards: list[Award], extra: float = 0.0) -> float | None:
    money = fsum(award.quantity * award.price for award in awards) + extra
    return money / fsum(award.quantity for award in awards) if awards else None


def _tidy(row: Row) -> Row:
    return {name: round(value, 6) + 0.0 if isinstance(value, float) else value for name, value in row.items()}


def _notes(data: dict[str, list[Row]]) -> list[str]:
    notes = [
        "Scenario 1 clears each flexible order's top-priority option only; scenario 2 clears all its "
        "options. The premium is the difference in welfare. The books are the paper's appendix as printed, "
        "and nothing is random."
    ]
    for rule in get_args(BlockRule):
        welfare, options = (
            [row for row in data[name] if row["block_rule"] == rule] for name in ("welfare", "options")
        )
        premiums = [row["premium"] for row in welfare]
        notes.append(
            f"Under the {rule} rule, flexibility raises welfare in {sum(each > 0 for each in premiums)} of "
            f"{len(premiums)} books, by {fsum(premiums):.2f} in all, where the paper prints "
            f"{fsum(row['paper_premium'] for row in welfare):.1f}. "
            f"{sum(row['scenario_2'] == row['paper_2'] for row in options)} of {len(options)} orders get the "
            "paper's option."
        )
    printed, mended = data["odd_bid"][:2]
    notes += [
        f"One bid in {ODD_BOOK} is printed as {printed['bid']}, about ten times its neighbours. With "
        f"{mended['bid']}, welfare is {mended['scenario_1']:.2f} and {mended['scenario_2']:.2f} in place of "
        f"{printed['scenario_1']:.2f} and {printed['scenario_2']:.2f}. The paper has "
        f"{printed['paper_1']} and {printed['paper_2']}.",
        "The traditional method gives the premium to the orders that created it, by leaving their first "
        "choice. The paper's own (with share) divides it among all awarded flexible orders.",
    ]
    notes.append(
        "The paper's amounts do not follow from its own bids, so they are shown for comparison only. It "
        "also fills options in part in scenario 1, and may refuse orders that are in the money. Wattbook "
        "does neither."
    )
    return notes


_TITLES = {
    "welfare": "Welfare and premium (USD)",
    "plant_energy": "Energy traded by the virtual power plants (kWh)",
    "options": "Awarded options",
    "per_kwh": "Price of each plant's block in the three-vpps book (USD per kWh)",
    "odd_bid": "Welfare of the vpp-buys book, by how its bid in hour 23 is read (USD)",
}


def _sections(trials: list[Trial], data: dict[str, list[Row]]) -> list[Section]:
    tables = [
        Table(name, list(rows[0]), [list(row.values()) for row in rows], title=_TITLES[name])
        for name, rows in data.items()
    ]
    named = {f"{trial.book}, {trial.case.settings.block_rule}": trial for trial in trials}
    options = {name: auction_charts.options(trial.case, trial.flexible) for name, trial in named.items()}
    return [
        _bars("Welfare in scenario 2", data["welfare"], "scenario_2", "paper_2"),
        _bars("Flexibility premium", data["welfare"], "premium", "paper_premium"),
        Choice("Prices", "Book", {name: _prices(trial) for name, trial in named.items()}),
        Choice("Energy of the plants", "Book", {name: _energy(trial) for name, trial in named.items()}),
        Choice("Chosen and refused options", "Book", options, wide=True),
        Heading("Our figures beside the paper's"),
        *tables,
    ]


def _bars(title: str, rows: list[Row], ours: str, paper: str) -> BarChart:
    rules = get_args(BlockRule)
    bars = [Bar(f"{rule} rule", [row[ours] for row in rows if row["block_rule"] == rule]) for rule in rules]
    bars.append(Bar("Paper", [row[paper] for row in rows[:: len(rules)]], colour="muted"))
    return BarChart(title, Axis("Book", None), Axis(title, "USD"), list(PAPER), bars)


def _prices(trial: Trial) -> Chart:
    scenarios = {"Scenario 1": trial.rigid, "Scenario 2": trial.flexible}
    series = [auction_charts.price_series(name, trial.case, result) for name, result in scenarios.items()]
    return Chart("Prices", auction_charts.PERIOD, Axis("Price", "USD per kWh"), series)


def _energy(trial: Trial) -> BarChart:
    periods, bars = trial.case.book.periods, []
    for number, result in enumerate((trial.rigid, trial.flexible), 1):
        awards = _plant_awards(trial.case, result)
        energy = [fsum(award.quantity for award in awards if award.period == period) for period in periods]
        bars.append(Bar(f"Scenario {number}", energy))
    return BarChart("Energy of the plants", auction_charts.PERIOD, Axis("Energy", "kWh"), periods, bars)

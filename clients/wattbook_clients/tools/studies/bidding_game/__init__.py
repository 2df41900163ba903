"""Whether the Bayesian bid pays where bids matter: among 2 to 20 aggregators, from tight to ample supply."""

from itertools import product
from random import Random
from statistics import fmean
from typing import NamedTuple

from wattbook_clients.tools.reports import Axis, BarChart, Choice, Headline, Report, Section, Table
from wattbook_clients.tools.studies.bidding_game import game
from wattbook_clients.tools.studies.bidding_game.game import (
    BAYESIAN,
    FIXED_ZETA,
    HINDSIGHT,
    HISTORICAL,
    RULES,
    VALUE,
)
from wattbook_clients.tools.studies.common import Estimate, bar, estimate, records
from wattbook_clients.tools.studies.registry import StudyOptions, StudyResult
from wattbook_clients.tools.summaries.simulation import tidy

BIDDERS = (2, 5, 10, 20)
SUPPLY_PERCENT = (40, 70, 100, 150)
RIVALS = (BAYESIAN, VALUE)

_LABELS = {
    BAYESIAN: "Bayesian rule",
    FIXED_ZETA: "The same, zeta kept at 0.2",
    VALUE: "Its value",
    HISTORICAL: "Historical average",
    HINDSIGHT: "Best bid in hindsight",
}
_RIVALS = {BAYESIAN: "Rivals bid by the rule", VALUE: "Rivals bid their values"}
_NOTES = (
    "Each day has one auction, for one hour. Every aggregator draws a private value from "
    f"{game.VALUES[0]:.2f} to {game.VALUES[1]:.0f} per MWh and a demand around {game.MEAN_DEMAND_MWH} MWh. "
    f"Five equal sellers ask about {game.COSTS[0]:.0f} to {game.COSTS[-1]:.0f}, and supply is in % of the "
    "mean demand. These inputs are invented: the paper has no such experiment.",
    "Revenue is the first aggregator's value less the price, times what it wins. Its rivals all bid by the "
    "Bayesian rule, or all bid their values. The best bid in hindsight knows the day's other orders. The "
    "lead is the Bayesian rule's over bidding its value, on the same days.",
)


class Market(NamedTuple):
    rivals: str
    bidders: int
    supply_percent: int


Revenues = dict[str, list[float]]
"""By rule: the revenue in each run."""


def run(options: StudyOptions) -> StudyResult:
    count = options.run_count(quick=20, full=200)
    markets: dict[Market, Revenues] = {
        Market(*terms): {rule: [] for rule in RULES} for terms in product(RIVALS, BIDDERS, SUPPLY_PERCENT)
    }
    for number in range(count):
        for market, revenues in markets.items():
            random = Random(f"{options.seed}/{number}/{market.bidders}")
            days = game.draw_days(random, market.bidders, market.supply_percent / 100)
            for rule, gain in game.revenues(days, market.rivals).items():
                revenues[rule].append(gain)
        options.progress(number + 1, count)
    return _present(markets, count)


def _lead(revenues: Revenues, rule: str = BAYESIAN) -> Estimate:
    """Over bidding its value, in % of what that earns on average."""
    base = fmean(revenues[VALUE])
    return estimate([100 * (a - b) / base for a, b in zip(revenues[rule], revenues[VALUE], strict=True)])


def _present(markets: dict[Market, Revenues], count: int) -> StudyResult:
    leads = {market: _lead(revenues) for market, revenues in markets.items()}
    summary_header = (*Market._fields, *RULES, "lead_percent", "lead_low", "lead_high")
    summary = tidy([(*one, *map(fmean, markets[one].values()), *lead) for one, lead in leads.items()])
    header = (*Market._fields, "rule", "revenue", "low", "high", "lead_percent", "lead_low", "lead_high")
    rows = tidy(
        [
            (*market, rule, *estimate(revenues[rule]), *_lead(revenues, rule))
            for market, revenues in markets.items()
            for rule in RULES
        ]
    )
    ahead = sum(lead.low is not None and lead.low > 0 for lead in leads.values())
    behind = sum(lead.high is not None and lead.high < 0 for lead in leads.values())
    verdicts = {"ahead": ahead, "behind": behind, "not told apart": len(leads) - ahead - behind}
    notes = [
        f"Against bidding its value, the Bayesian rule is ahead in {ahead} of {len(leads)} markets and "
        f"behind in {behind}, by the 95% intervals of {count} runs. A run counts {game.COUNTED_DAYS} days, "
        f"after {game.LEARNING_DAYS} to learn.",
        *_NOTES,
    ]
    sections: list[Section] = [
        Choice(
            "The Bayesian rule's lead", "Rivals", {_RIVALS[one]: _lead_chart(leads, one) for one in RIVALS}
        ),
        Choice("Revenue", "Market", _revenue_charts(markets)),
        Table("summary", summary_header, summary, title="Revenue ($ a day), and the Bayesian rule's lead"),
        Table("revenue", header, iter(rows)),
    ]
    headlines = [Headline(f"Bayesian rule {name}", number, "markets") for name, number in verdicts.items()]
    data = {"runs": count, "summary": records(summary_header, summary), "revenue": records(header, rows)}
    return StudyResult(data, Report("The bidding game", notes, sections, headlines))


def _chart(title: str, axis: Axis, bars: dict[str, list[Estimate]]) -> BarChart:
    supply = Axis("Supply", "% of demand", kind="category")
    return BarChart(title, supply, axis, list(map(str, SUPPLY_PERCENT)), [bar(*one) for one in bars.items()])


def _lead_chart(leads: dict[Market, Estimate], rivals: str) -> BarChart:
    bars = {f"{n} bidders": [leads[Market(rivals, n, supply)] for supply in SUPPLY_PERCENT] for n in BIDDERS}
    return _chart("The Bayesian rule's lead", Axis("Lead over bidding its value", "%"), bars)


def _revenue_charts(markets: dict[Market, Revenues]) -> dict[str, BarChart]:
    return {
        f"{bidders} bidders, {_RIVALS[rivals].lower()}": _chart(
            "Revenue",
            Axis("Revenue", "$ a day"),
            {
                label: [estimate(markets[Market(rivals, bidders, supply)][rule]) for supply in SUPPLY_PERCENT]
                for rule, label in _LABELS.items()
            },
        )
        for rivals, bidders in product(RIVALS, BIDDERS)
    }

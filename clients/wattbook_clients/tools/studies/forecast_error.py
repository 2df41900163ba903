"""What a wrong forecast costs, once the meter is settled against the grid (Cao, Lin and He, figure 9)."""

from msgspec.structs import replace

from wattbook.protocol.commands import Reading
from wattbook_clients.simulation import Simulation
from wattbook_clients.tools.reports import Axis, Chart, Report, Section, Series, Table
from wattbook_clients.tools.studies.common import records
from wattbook_clients.tools.studies.registry import StudyOptions, StudyResult
from wattbook_clients.tools.studies.three_stage import session
from wattbook_clients.tools.summaries.simulation import tidy

ERRORS_PERCENT = tuple(range(-20, 21, 5))

_CASES = {
    "buyer": ("vpp1", True),
    "buyer_without_refund": ("vpp1", False),
    "seller": ("wind1", True),
}
"""The bot, and whether the grid pays for what a buyer did not use."""

_POSITIONS = ("case", "bot", "traded_kwh", "money", "mean_price", "paper_money")
_PAPER_MONEY = {"vpp1": 6226.0}
_NOTES = (
    "The error is what the meter shows beyond what was traded at 10:00. The loss is measured against having "
    "traded the metered amount at the bot's own mean price.",
    "The paper draws three lines, each in proportion to the size of the error, and prints no slopes. It "
    "charges a shortfall's whole price as a loss; here the market price that was saved is taken off. The "
    "trades and the grid's prices (0.5 for a shortfall, 0.1 for a surplus) are stand-ins.",
)


def run(options: StudyOptions) -> StudyResult:
    result = session("10:00", options.seed)
    losses = {
        case: [_loss(result, name, refund, error / 100) for error in ERRORS_PERCENT]
        for case, (name, refund) in _CASES.items()
    }
    header = ("error_percent", *losses)
    rows = tidy(list(zip(ERRORS_PERCENT, *losses.values(), strict=True)))
    bots = {case: result.bots[name] for case, (name, _) in _CASES.items()}
    positions = tidy(
        [
            (case, bot.name, bot.traded, bot.money, bot.money / bot.traded, _PAPER_MONEY.get(bot.name))
            for case, bot in bots.items()
        ]
    )
    series = [
        Series(
            case.replace("_", " ").capitalize(),
            ERRORS_PERCENT,
            own,
            style="line+markers",
            dashed="without" in case,
        )
        for case, own in losses.items()
    ]
    sections: list[Section] = [
        Chart("Loss against forecast error", Axis("Error", "%"), Axis("Loss", "money"), series, wide=True),
        Table("losses", header, rows),
        Table("positions", _POSITIONS, positions),
    ]
    data = {"losses": records(header, rows), "positions": records(_POSITIONS, positions)}
    return StudyResult(data, Report("The cost of forecast errors", _NOTES, sections))


def _loss(result: Simulation, name: str, refund: bool, error: float) -> float:
    bot = result.bots[name]
    sign = 1 if bot.side == "sell" else -1
    metered = round(bot.traded * (1 + error), 6)
    result.ledger.add_readings([Reading(name, result.periods[0].period, sign * metered)])
    terms = replace(result.settings.settlement, pay_buyer_surplus=refund)
    balance = float(result.ledger.settle(terms).statements[name].balance)
    return sign * bot.money * (1 + error) - balance

"""Statements as tables and as a report. Files hold the exact amounts; only printed tables round them."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from decimal import Decimal
from difflib import get_close_matches

from msgspec.structs import replace

from wattbook.protocol.errors import InputError
from wattbook.protocol.periods import Period, period_order
from wattbook.protocol.wording import counted, listed
from wattbook.settlement import Imbalance, Item, Settlement, Statement, Unmetered
from wattbook.settlement.accounts import ITEMS, is_participant
from wattbook.settlement.dates import Dates
from wattbook.settlement.money import ZERO, plain, round_to_total, rounded, total
from wattbook_clients.tools.reports import Axis, Bar, BarChart, Heading, Headline, Report, Section, Table
from wattbook_clients.tools.summaries.auction_tables import records

MOST_BARS = 30
_SIGNS = "Positive amounts are received, negative ones paid."
_PERIOD = Axis("Period", None)
_PRINTED_COLUMNS: dict[str, tuple[Item, ...]] = {  # all the items would not fit a terminal
    "trades": ("trades",),
    "auctions": ("awards", "deliveries", "congestion_rent", "make_whole", "make_whole_levy"),
    "premium": ("premium_share", "premium_levy", "clawback"),
    "imbalance": ("imbalance",),
    "fees": ("buyer_fee", "seller_fee"),
    "tax": ("tax",),
}


def only(settlement: Settlement, name: str) -> Settlement:
    """What one participant may be shown: nothing of the others."""
    if name not in settlement.statements:
        hint = "".join(
            f": did you mean {close!r}?" for close in get_close_matches(name, settlement.statements, 1)
        )
        raise InputError(f"there is no account {name!r}{hint}")
    return replace(
        settlement,
        statements={name: settlement.statements[name]},
        imbalances=tuple(each for each in settlement.imbalances if each.participant == name),
        unmetered=tuple(each for each in settlement.unmetered if each.participant == name),
        unknown=tuple(each for each in settlement.unknown if each == name),
    )


def accounts(settlement: Settlement) -> Table:
    items, dates = _items(settlement.statements.values()), settlement.dates
    extra: dict[str, Callable[[Statement], object]] = {}
    if _has_payments(settlement) or dates != Dates():
        extra = {
            "brought_forward": lambda each: each.brought_forward,
            "paid": _paid,
            "due": lambda each: each.due,
        }
    if dates != Dates():
        extra |= {"first_day": lambda _: dates.first, "last_day": lambda _: dates.last}
    rows = [
        [
            each.account,
            each.bought,
            each.sold,
            *(each.amounts.get(item, ZERO) for item in items),
            each.balance,
            *(value(each) for value in extra.values()),
        ]
        for each in settlement.statements.values()
    ]
    note = f"Energy is in {settlement.unit}{_money_in(settlement)}. {_SIGNS}"
    return Table("accounts", ["account", "bought", "sold", *items, "balance", *extra], rows, note=note)


def rounded_accounts(settlement: Settlement, most: int | None = 20) -> Table:
    """Rounded so that each row sums to its balance, and the balances to their total.

    Beyond `most` accounts, those with the smallest balances share one row.
    """
    statements = list(settlement.statements.values())
    if most is not None and len(statements) > most + 1:
        statements.sort(key=lambda each: -abs(each.balance))
        statements[most:] = [_merged(statements[most:])]
    used, places = set(_items(statements)), _places(settlement)
    columns = {name: items for name, items in _PRINTED_COLUMNS.items() if used.intersection(items)}
    exact = dict(enumerate(each.balance for each in statements))
    balances = round_to_total(exact, rounded(total(exact.values()), places), places)
    rows: list[list[object]] = []
    for each, balance in zip(statements, balances.values(), strict=True):
        sums = {
            name: total(each.amounts.get(item, ZERO) for item in items) for name, items in columns.items()
        }
        amounts = round_to_total(sums, balance, places).values()
        rows.append([each.account, float(each.bought), float(each.sold), *amounts, balance])
    if len(rows) > 1:
        rows.append(["Sum", "", "", *[""] * len(columns), total(balances.values())])
    units = settlement.unit + _money_in(settlement)
    title = f"Accounts{_days(settlement)} (energy in {units}; positive amounts are received)"
    return Table("accounts", ["account", "bought", "sold", *columns, "balance"], rows, title=title)


def rounded_due(settlement: Settlement) -> Table:
    """In cents, as on the bills. Without the earlier bills, nobody can say what is due."""
    rows = []
    for each in settlement.statements.values():
        if is_participant(each.account):
            forward, paid, due = (rounded(v, 2) + ZERO for v in (each.brought_forward, _paid(each), each.due))
            rows.append([each.account, forward, due - forward + paid, paid, due])
    header = ["account", "brought_forward", "charged", "paid", "still_due"]
    if not settlement.includes_earlier:
        return Table("due", ["account", "paid"], [[row[0], row[3]] for row in rows], title="Payments")
    return Table("due", header, rows, title="Payments (positive amounts are owed or paid to the operator)")


def rounded_lines(settlement: Settlement, account: str) -> Table:
    statement, places = settlement.statements[account], _places(settlement)
    exact = dict(enumerate(line.amount for line in statement.lines))
    amounts = round_to_total(exact, rounded(statement.balance, places), places)
    rows = [
        [line.period, line.item, float(line.bought), float(line.sold), amount]
        for line, amount in zip(statement.lines, amounts.values(), strict=True)
    ]
    return Table(
        "lines", ["period", "item", "bought", "sold", "amount"], rows, title=f"Statement of {account}"
    )


def brief(settlement: Settlement, account: str | None) -> Report:
    sections = [rounded_accounts(settlement, most=None)]
    if account is not None:
        sections = [rounded_lines(settlement, account), _imbalances(settlement), *sections]
    if _has_payments(settlement):
        sections.append(rounded_due(settlement))
    return Report("Settlement", _notes(settlement), sections)


def report(name: str, settlement: Settlement, account: str | None) -> Report:
    statements = list(settlement.statements.values())
    sections: list[Section] = []
    if statements:
        sections += [_balance_chart(statements, settlement.currency), _energy_chart(settlement)]
    sections.append(accounts(settlement))
    if settlement.imbalances or settlement.unmetered:
        sections.append(Heading("Imbalances"))
    if settlement.imbalances:
        sections.append(_imbalance_chart(settlement))
    lines = (
        [each.account, line.period, line.item, line.bought, line.sold, line.amount]
        for each in statements
        for line in each.lines
    )
    sections += [
        _imbalances(settlement),
        records("unmetered", Unmetered, settlement.unmetered, "Positions without a reading"),
        Heading("Statements"),
        Table("lines", ["account", "period", "item", "bought", "sold", "amount"], lines, note=_SIGNS),
    ]
    if payments := [[each.account, one.time, one.amount] for each in statements for one in each.payments]:
        note = "Positive amounts were paid to the operator."
        sections.append(Table("payments", ["account", "time", "amount"], payments, note=note))
    title = f"Settlement: {name}" if account is None else f"Statement of {account}: {name}"
    return Report(title + _days(settlement), _notes(settlement), sections, _headlines(settlement, account))


def _has_payments(settlement: Settlement) -> bool:
    return any(each.payments or each.brought_forward for each in settlement.statements.values())


def _paid(statement: Statement) -> Decimal:
    return plain(total(each.amount for each in statement.payments))


def _money_in(settlement: Settlement) -> str:
    return f", money in {settlement.currency}" if settlement.currency else ""


def _days(settlement: Settlement) -> str:
    first, last = settlement.dates.first, settlement.dates.last
    return (f" from {first}" if first else "") + (f" up to and including {last}" if last else "")


def _imbalances(settlement: Settlement) -> Table:
    note = f"In {settlement.unit}, positive when fed in. The quantity is the reading less the position."
    return records("imbalances", Imbalance, settlement.imbalances, note=note)


def _items(statements: Iterable[Statement]) -> list[Item]:
    used = {item for each in statements for item in each.amounts}
    return [item for item in ITEMS if item in used]


def _places(settlement: Settlement) -> int:
    """Cents, or four decimals in a market without a currency that is so small that cents would hide it."""
    if settlement.currency:
        return 2
    return 2 if any(abs(each.balance) >= 100 for each in settlement.statements.values()) else 4


def _merged(statements: list[Statement]) -> Statement:
    return Statement(
        account=counted(len(statements), "other account"),
        bought=total(each.bought for each in statements),
        sold=total(each.sold for each in statements),
        amounts={
            item: total(each.amounts.get(item, ZERO) for each in statements) for item in _items(statements)
        },
        balance=total(each.balance for each in statements),
        lines=(),
    )


def _notes(settlement: Settlement) -> list[str]:
    notes, days = [], _days(settlement)
    if not any(each.lines for each in settlement.statements.values()):
        notes.append(f"Nothing was traded for delivery{days}." if days else "Nothing has been traded yet.")
    if settlement.unmetered and not settlement.imbalances:
        notes.append("There are no meter readings, so no imbalance is settled.")
    elif settlement.unmetered:
        names = listed(list(dict.fromkeys(each.participant for each in settlement.unmetered)))
        count = counted(len(settlement.unmetered), "position")
        notes.append(
            f"Warning: no imbalance is settled for {count} without a meter reading, held by {names}."
        )
    if lapsed := total(each.lapsed for each in settlement.statements.values()):
        notes.append(f"The meters did not bear out {lapsed:,.3f} {settlement.unit} of purchases and sales.")
    if not settlement.includes_earlier:
        notes.append("To add what is due from earlier bills, name their folder with --brought-forward.")
    if settlement.unknown:
        names = listed([repr(name) for name in settlement.unknown])
        notes.append(f"Warning: there are readings for {names}, which this market has never seen. Misspelt?")
    return notes


def _headlines(settlement: Settlement, account: str | None) -> list[Headline]:
    statements, unit = settlement.statements.values(), settlement.unit
    if account is not None:
        own = settlement.statements[account]
        return [
            Headline("Balance", float(own.balance), note="received" if own.balance >= 0 else "paid"),
            Headline("Bought", float(own.bought), unit),
            Headline("Sold", float(own.sold), unit),
        ]
    return [
        Headline("Participants", sum(map(is_participant, settlement.statements))),
        Headline("Energy sold", float(total(each.sold for each in statements)), unit),
        Headline("Paid out", float(total(max(each.balance, ZERO) for each in statements))),
        Headline("Sum of all accounts", float(plain(settlement.total))),
    ]


def _balance_chart(statements: list[Statement], currency: str) -> BarChart:
    shown = sorted(statements, key=lambda each: -abs(each.balance))[:MOST_BARS]
    shown.sort(key=lambda each: -each.balance)
    bars = [
        Bar(item.replace("_", " ").capitalize(), [float(each.amounts.get(item, ZERO)) for each in shown])
        for item in _items(shown)
    ]
    note = _SIGNS + (f" The {MOST_BARS} largest balances are shown." if len(shown) < len(statements) else "")
    axes = Axis("Account", None, kind="category"), Axis("Amount", currency or "money")
    names = [each.account for each in shown]
    return BarChart("Money by account", *axes, names, bars, stacked=True, horizontal=True, note=note)


def _energy_chart(settlement: Settlement) -> BarChart:
    lines = (line for each in settlement.statements.values() for line in each.lines)
    traded = [(line.period, line) for line in lines if line.period is not None and line.item != "imbalance"]
    signed = [(period, part) for period, line in traded for part in (line.sold, -line.bought)]
    return _up_and_down("Energy by period", settlement.unit, "Sold", "Bought", signed)


def _imbalance_chart(settlement: Settlement) -> BarChart:
    signed = [(each.period, each.quantity) for each in settlement.imbalances]
    return _up_and_down("Imbalance by period", settlement.unit, "Surplus", "Shortfall", signed)


def _up_and_down(title: str, unit: str, up: str, down: str, signed: list[tuple[Period, Decimal]]) -> BarChart:
    sums: defaultdict[tuple[Period, bool], float] = defaultdict(float)
    for period, energy in signed:
        sums[period, energy > 0] += float(energy)
    periods = sorted({period for period, _ in signed}, key=period_order)
    bars = [
        Bar(up, [sums[period, True] for period in periods], colour="sell"),
        Bar(down, [sums[period, False] for period in periods], colour="buy"),
    ]
    return BarChart(title, _PERIOD, Axis("Energy", unit), periods, bars, stacked=True)

"""A participant's bill as one page for the screen or for paper."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from html import escape
from pathlib import Path
from string import Template
from urllib.parse import quote

from wattbook.protocol.errors import WattbookError
from wattbook.protocol.settings import Settings
from wattbook.protocol.wording import counted
from wattbook.settlement import Imbalance, Settlement
from wattbook.settlement.accounts import is_participant
from wattbook_clients.tools.bills.chart import day_chart
from wattbook_clients.tools.bills.checks import periods_billed
from wattbook_clients.tools.bills.figures import FLOWS, Bill, Row, draw_up, local_day

_MOST_PAYMENTS = 4


def write_bills(settlement: Settlement, settings: Settings, folder: Path) -> int:
    """Write `NAME.html` for each participant, and return how many."""
    taken: Counter[str] = Counter()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, page in pages(settlement, settings):
            stem = quote(name, safe="")
            taken[stem.casefold()] += 1  # to many disks, Ann and ann are one file
            suffix = f"~{count}" if (count := taken[stem.casefold()]) > 1 else ""
            (folder / f"{stem}{suffix}.html").write_text(page, "utf-8", errors="replace")
    except OSError as error:
        raise WattbookError(
            f"cannot write the bills to {error.filename or folder}: {error.strerror}"
        ) from None
    return taken.total()


def pages(settlement: Settlement, settings: Settings) -> Iterator[tuple[str, str]]:
    """Each participant's name and page. A page holds nothing about anyone else."""
    template = Template(Path(__file__).with_name("bill.html").read_text("utf-8"))
    imbalances: defaultdict[str, list[Imbalance]] = defaultdict(list)
    for each in settlement.imbalances:
        imbalances[each.participant].append(each)
    unmetered = Counter(each.participant for each in settlement.unmetered)
    for name, statement in settlement.statements.items():
        if is_participant(name):
            bill = draw_up(statement, imbalances[name], settlement.dates, settings.timezone)
            page = _Page(bill, settlement, settings, len(imbalances[name]), unmetered[name])
            yield name, template.substitute(page.parts(), name=escape(name), market=escape(settings.market))


class _Page:
    def __init__(
        self, bill: Bill, settlement: Settlement, settings: Settings, read: int, unread: int
    ) -> None:
        self._bill, self._settlement, self._timezone = bill, settlement, settings.timezone
        self._periods = periods_billed(settlement, settings)
        self._read, self._unread = read, unread
        self._unit, self._currency = settlement.unit, escape(settlement.currency)

    def parts(self) -> dict[str, str]:
        bill = self._bill
        return {
            "dates": self._dates(),
            "unit": self._unit,
            "currency": self._currency,
            "headlines": "".join(self._headlines()),
            "rows": "".join(map(_row, bill.rows)),
            "sums": "".join(self._sums()),
            "legend": "".join(f'<span><i class="flow{n}"></i>{flow}</span>' for n, flow in enumerate(FLOWS)),
            "chart": day_chart(bill.days, FLOWS, self._unit)
            if bill.days
            else "<p>No energy on these days.</p>",
            "notes": "".join(f"<p>{note}</p>" for note in self._notes()),
        }

    def _dates(self) -> str:
        first = self._settlement.dates.first or min(self._bill.days, default=None)
        last = self._settlement.dates.last or max(self._bill.days, default=None)
        return " to ".join(map(_day, dict.fromkeys(filter(None, (first, last)))))

    def _headlines(self) -> Iterator[str]:
        bill = self._bill
        owed = bill.due if self._settlement.includes_earlier else bill.total
        label = "In your favour" if owed < 0 else "To pay" if owed == bill.total else "Still to pay"
        yield self._headline(label + ("" if self._settlement.includes_earlier else " for these days"), owed)
        # With readings missing, the two would not be for the same energy.
        if bill.tariff_alone is not None and not self._unread:
            verb = "cost" if bill.tariff_alone >= 0 else "earned"
            yield self._headline(f"On the tariff alone, these days would have {verb}", bill.tariff_alone)
            gain = bill.tariff_alone - bill.total
            yield self._headline("The market saved you" if gain >= 0 else "The market cost you", gain)

    def _headline(self, label: str, amount: Decimal) -> str:
        return f"<div><span>{label}</span><b>{_money(abs(amount))} <small>{self._currency}</small></b></div>"

    def _sums(self) -> Iterator[str]:
        bill, complete = self._bill, self._settlement.includes_earlier
        yield _sum("Total for these days", bill.total, "total")
        if not complete:
            return
        if bill.brought_forward:
            yield _sum("Brought forward from the last bill", bill.brought_forward)
        payments = bill.statement.payments
        if len(payments) > _MOST_PAYMENTS:
            yield _sum(counted(len(payments), "payment"), -bill.paid)
        else:
            for each in payments:
                when = f" on {_day(local_day(each.time, self._timezone))}" if each.time else ""
                yield _sum(("Paid by you" if each.amount > 0 else "Paid to you") + when, -each.amount)
        if bill.brought_forward or payments:
            yield _sum("Still due", bill.due, "total")

    def _notes(self) -> Iterator[str]:
        bill = self._bill
        yield (
            "Positive amounts are paid by you, and negative ones to you. Prices are averages before tax. "
            f"Days are those of the time zone {escape(self._timezone)}."
        )
        if self._periods is not None and self._read < self._periods:
            yield (
                f"<strong>Incomplete:</strong> your meter was read for {self._read:,} of these "
                f"{self._periods:,} periods. Energy from and to the grid is billed only for those."
            )
        elif self._read:
            yield f"This bill rests on {counted(self._read, 'meter reading')}."
        if self._unread:
            periods = counted(self._unread, "period")
            yield (
                f"<strong>Provisional:</strong> your meter reading is missing for {periods} "
                "in which you traded, so the bill may change and is not compared with the tariff."
            )
        if bill.statement.lapsed:
            yield (
                f"You traded a further {bill.statement.lapsed:,.3f} {self._unit} that your meter or the "
                "other side's did not bear out. Those trades lapsed, and cost you nothing."
            )
        if not self._settlement.includes_earlier:
            paid = f" Payments on these days came to {_money(bill.paid)} {self._currency}".rstrip() + "."
            yield "Anything due from earlier bills is not included." + (paid if bill.paid else "")


def _row(row: Row) -> str:
    energy = "" if row.energy is None else f"{row.energy:z,.3f}"
    price = "" if row.price is None else f"{row.price:z,.4f}"
    return f"<tr><th>{row.label}</th><td>{energy}</td><td>{price}</td><td>{_money(row.amount)}</td></tr>"


def _sum(label: str, amount: Decimal, style: str = "") -> str:
    return f'<tr class="{style}"><th colspan="3">{label}</th><td>{_money(amount)}</td></tr>'


def _money(amount: Decimal) -> str:
    return f"{amount:z,.2f}".replace("-", "\N{MINUS SIGN}")


def _day(day: date) -> str:
    return f"{day.day} {day:%B %Y}"

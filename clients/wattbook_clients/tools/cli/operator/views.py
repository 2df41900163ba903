"""The operator's tables."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from wattbook.protocol.wording import counted, listed
from wattbook_clients.tools.cli.common import AsJson, DataFolder, print_json, print_table
from wattbook_clients.tools.cli.operator.session import Name, Periods, Session, connected, local_time

if TYPE_CHECKING:
    from wattbook.protocol.events import Answer, Standing

OptionalName = Annotated[str | None, typer.Argument(metavar="[NAME]", help="Only this participant.")]


@connected
async def status(session: Session) -> None:
    """Show the market's time, its open periods and what is halted."""
    from wattbook.protocol.periods import format_time

    now = session.client.status
    if session.as_json:
        print_json(now)
        return
    state = "is halted" if now.halted else "is trading"
    print(f"The market {state}. It is {session.local(format_time(session.client.time))} in {now.timezone}.")
    if now.periods:
        first, last = session.local(now.periods[0]), session.local(now.periods[-1])
        print(
            f"Open: {counted(len(now.periods), 'period')} of {now.period_minutes} minutes, {first} to {last}"
        )
    if now.next_auction and not now.halted:
        print(f"Next auction: {session.local(now.next_auction)}")
    if now.halted_periods:
        print(f"Halted periods: {listed([session.local(period) for period in now.halted_periods])}")
    if now.halted_participants:
        print(f"Halted participants: {now.halted_participants:,}; `wattbook operator exposure` marks them")


@connected
async def exposure(session: Session, name: OptionalName = None) -> None:
    """Show what each participant owes, and its limits."""
    show_standings(session, await _standings(session, name))


def show_standings(session: Session, answer: "Answer") -> None:
    if session.as_json:
        print_json(answer)
        return
    unit, scale = _power_unit(session)
    rows = [
        (
            each.subject + " (halted)" * each.halted,
            *(_cents(value) for value in (each.owed, each.paid, each.open_orders, each.exposure)),
            *(_cents(value) for value in (each.credit, each.available)),
            *(None if mw is None else mw * scale for mw in (each.max_import_mw, each.max_export_mw)),
        )
        for each in _each(answer)
    ]
    money = "owed", "paid", "open orders", "exposure", "credit", "available"
    title = f"Exposure{' in ' * bool(currency := session.client.status.currency)}{currency} (- is no limit)"
    session.table(
        title, ("participant", *money, f"import {unit}", f"export {unit}"), rows, "Nobody has traded yet."
    )


@connected
async def positions(session: Session, name: OptionalName = None, period: Periods = None) -> None:
    """Show what each has sold or bought for the open periods."""
    from wattbook.protocol.commands import ExposureQuery

    wanted = session.periods(period)
    names = [name] if name else [each.subject for each in (await session.accounts()).accounts]
    await session.doubt([name])
    found = [
        {"participant": subject, "period": one.period, "position": one.position}
        | {"can_buy": one.can_buy, "can_sell": one.can_sell}
        for subject in names
        for one in _each(await session.ask(ExposureQuery, subject))[0].periods
        if wanted is None or one.period in wanted
    ]
    if session.as_json:
        print_json({"unit": session.client.status.unit, "positions": found})
        return
    rows = [list((row | {"period": session.local(row["period"])}).values()) for row in found]
    title = f"Positions in {session.client.status.unit} (sold less bought; - is no limit)"
    header = "participant", "period", "position", "can buy", "can sell"
    session.table(title, header, rows, "Nobody holds a position in these open periods.")


@connected
async def lines(session: Session, period: Periods = None) -> None:
    """Show how loaded the lines are, each in its fullest period."""
    await session.client.sync()  # by then the broker has sent each book's latest state
    wanted = session.periods(period)
    found = sorted(
        loadings(session, wanted or session.client.periods), key=lambda row: -(row["loading"] or 0)
    )
    if wanted is None:
        fullest: dict[tuple[str, str], dict[str, Any]] = {}
        for row in found:
            fullest.setdefault((row["from"], row["to"]), row)
        found = list(fullest.values())
    if session.as_json:
        print_json({"lines": found})
        return
    unit, scale = _power_unit(session)
    rows = [
        (
            *(row["from"], row["to"], session.local(row["period"]), row["mw"] * scale),
            None if row["limit_mw"] is None else row["limit_mw"] * scale,
            None if row["loading"] is None else round(100 * row["loading"], 1),
            row["source"],
        )
        for row in found
    ]
    header = "from", "to", "period", f"flow {unit}", f"limit {unit}", "loading %", "as of"
    nothing = (
        "No line has a limit or a flow in these periods."
        if session.client.network.lines
        else "There is no network."
    )
    session.table("Line loading (a negative flow runs backwards)", header, rows, nothing)


def loadings(session: Session, periods: tuple[str, ...]) -> list[dict[str, Any]]:
    """From the room that limited lines have left now, and for other lines from the last auction."""
    client, per_mw = session.client, session.settings.energy_per_mw
    found: dict[tuple[object, frozenset[str]], dict[str, Any]] = {}

    def note(period: object, start: str, end: str, mw: float, limit: float | None, source: str) -> None:
        loading = None if limit is None else abs(mw) / limit if limit else 1.0
        row = {"period": period, "from": start, "to": end, "mw": round(mw, 9), "limit_mw": limit}
        found[period, frozenset((start, end))] = row | {"loading": loading, "source": source}

    for flow in client.auction.flows if client.auction else ():
        if flow.period in periods:
            note(flow.period, flow.from_bus, flow.to_bus, flow.mw, flow.limit_mw, "last auction")
    for period in periods:
        for room in client.book(period).room:
            ways = (1, room.forward_limit, room.forward), (-1, room.backward_limit, room.backward)
            used = [
                (limit - left, sign, limit)
                for sign, limit, left in ways
                if limit is not None and left is not None
            ]
            if used and room.from_bus != room.to_bus:  # the others stand for voltages
                energy, sign, limit = max(used)
                shown = round(limit / per_mw, 9) if energy >= 0 else None  # it flows the unlimited way
                note(period, room.from_bus, room.to_bus, sign * energy / per_mw, shown, "now")
    return list(found.values())


def trades(
    name: Name,
    data: DataFolder,
    last: Annotated[int, typer.Option(metavar="N", min=1, max=10**6, help="How many to show.")] = 20,
    as_json: AsJson = False,
) -> None:
    """Show a participant's latest trades, from the data folder."""
    from collections import deque

    from wattbook.journal import read_configuration
    from wattbook.journal.database import format_of, reading
    from wattbook.journal.history import Histories
    from wattbook.protocol.events import Busted, Trade

    latest: deque[Trade] = deque(maxlen=last)
    busted: set[int] = set()
    with reading(data) as database:
        histories, since, more = Histories(database), 0, True
        while more:
            events, more = histories.page(name, since, later=format_of(database) > 1)
            latest += (event for event in events if isinstance(event, Trade))
            busted.update(event.trade for event in events if isinstance(event, Busted))
            since = events[-1].seq if events else since
    if as_json:
        print_json({"trades": list(latest), "busted": [one.seq for one in latest if one.seq in busted]})
    elif latest and (rules := read_configuration(data)):
        rows = [
            (
                one.seq,
                local_time(one.period, rules.settings.timezone),
                one.seller,
                one.buyer,
                one.quantity,
                one.price,
                "bust" * (one.seq in busted),
            )
            for one in latest
        ]
        print_table(f"Trades of {name}", ("seq", "period", "seller", "buyer", "quantity", "price", ""), rows)
    else:
        print(f"There is no continuous trade of {name!r}.")


async def _standings(session: Session, name: str | None) -> "Answer":
    from wattbook.protocol.commands import ExposureQuery

    await session.doubt([name])
    return await session.ask(ExposureQuery, name) if name else await session.accounts()


def _each(answer: "Answer") -> "list[Standing]":
    from wattbook.protocol.events import Accounts, Exposure

    assert isinstance(answer, Accounts | Exposure)
    return (
        sorted(answer.accounts, key=lambda each: each.subject) if isinstance(answer, Accounts) else [answer]
    )


def _power_unit(session: Session) -> tuple[str, float]:
    return ("kW", 1000.0) if session.client.status.unit == "kWh" else ("MW", 1.0)


def _cents(amount: float | None) -> object:
    from decimal import Decimal

    return None if amount is None else Decimal(f"{amount:z.2f}")

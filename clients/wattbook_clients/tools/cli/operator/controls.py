"""The operator's commands that stop, correct and limit."""

from math import isfinite
from typing import Annotated, Literal

import typer

from wattbook.protocol.errors import InputError, WattbookError
from wattbook.protocol.wording import counted
from wattbook_clients.tools.cli.common import print_json, print_notes
from wattbook_clients.tools.cli.operator.session import Name, Periods, Session, connected, limit_of, powers
from wattbook_clients.tools.cli.operator.views import show_standings

Subject = Annotated[str | None, typer.Option(metavar="NAME", help="Only this participant.")]
_Import = Annotated[str | None, typer.Option(metavar="N|none", help="The most that its connection may draw.")]
_Export = Annotated[str | None, typer.Option(metavar="N|none", help="The most that it may feed in.")]


@connected
async def halt(session: Session, period: Periods = None, subject: Subject = None) -> None:
    """Stop new orders and auctions. Cancels still work."""
    from wattbook.protocol.commands import Halt

    periods = session.periods(period)
    await session.doubt([subject])
    answer = await session.ask(Halt, periods, subject)
    session.say(f"Halted {_scope(periods, subject)}. Open orders stay, and can be cancelled.", answer)


@connected
async def resume(session: Session, period: Periods = None, subject: Subject = None) -> None:
    """Lift every halt, or only some."""
    from wattbook.protocol.commands import Resume

    periods = session.periods(period)
    await session.doubt([subject])
    session.say(f"Resumed {_scope(periods, subject)}.", await session.ask(Resume, periods, subject))


def _scope(periods: tuple[str, ...] | None, subject: str | None) -> str:
    return (subject or "the market") + (f" in {counted(len(periods), 'period')}" if periods else "")


@connected
async def cancel_all(
    session: Session,
    name: Name,
    period: Periods = None,
    side: Annotated[Literal["buy", "sell"] | None, typer.Option(help="Only the orders of this side.")] = None,
) -> None:
    """Cancel a participant's open orders."""
    from wattbook.protocol.commands import CancelAll

    periods = session.periods(period)
    await session.doubt([name])
    answers = [await session.ask(CancelAll, one, side, name) for one in periods or (None,)]
    orders = f"{side} orders" if side else "orders"
    session.say(f"Cancelled the open {orders} of {_scope(periods, name)}.", answers[-1])


@connected
async def bust(
    session: Session,
    trade: Annotated[int, typer.Argument(metavar="SEQ", min=1, max=2**62, help="See `operator trades`.")],
) -> None:
    """Reverse a continuous trade."""
    from wattbook.protocol.commands import Bust
    from wattbook.protocol.events import Busted

    await session.ask(Bust, trade)
    done = next(one for one in await session.consequences() if isinstance(one, Busted) and one.trade == trade)
    energy = f"{done.quantity:.10g} {session.client.status.unit} at {done.price:.10g}"
    parties = f"from {done.seller} to {done.buyer} for {session.local(done.period)}"
    session.say(f"Reversed trade {trade}: {energy}, {parties}.", done)
    print_notes(filter(None, [done.detail]))


@connected
async def auction(session: Session, period: Periods = None) -> None:
    """Run an auction now, and show its prices."""
    import asyncio
    from contextlib import suppress

    from wattbook.protocol.commands import RunAuction
    from wattbook.protocol.events import AuctionEnded

    client, periods = session.client, session.periods(period)
    if periods and (still_open := tuple(one for one in periods if one in client.periods)):
        periods = still_open  # a day's first periods may have closed
    started = await session.ask(RunAuction, periods)
    async for end in client.events():
        if isinstance(end, AuctionEnded) and end.seq > started.seq:
            break
    else:
        raise WattbookError("the connection closed before the auction ended")
    if end.status == "failed":
        raise WattbookError(f"auction {end.auction} failed, and left the book as it was: {end.detail}")
    with suppress(TimeoutError):  # the prices are public data, which follows the events
        async with asyncio.timeout(10):
            async for _ in client.market_data():
                if client.auction and client.auction.auction >= end.auction:
                    break
    report = client.auction if client.auction and client.auction.auction == end.auction else None
    print_notes(filter(None, [end.detail]))
    if session.as_json:
        print_json(report or end)
        return
    prices: dict[object, list[float]] = {}
    for each in report.prices if report else ():
        prices.setdefault(each.period, []).extend([] if each.price is None else [each.price])
    rows = [
        (session.local(one.period), one.quantity, min(prices[one.period]), max(prices[one.period]))
        for one in (report.volumes if report else ())
        if one.quantity and prices.get(one.period)
    ]
    title = f"Auction {end.auction} is {end.status}"
    header = ("period", client.status.unit, "lowest price", "highest price")
    session.table(title, header, rows, f"{title}. Nothing traded." if report else f"{title}.")


@connected
async def account(
    session: Session,
    name: Name,
    credit: Annotated[
        str | None, typer.Option(metavar="N|none", help="The most that it may owe, with its open orders.")
    ] = None,
    max_import_mw: _Import = None,
    max_import_kw: _Import = None,
    max_export_mw: _Export = None,
    max_export_kw: _Export = None,
    defaults: Annotated[
        bool, typer.Option("--defaults", help="Go back to the limits in market.toml.")
    ] = False,
) -> None:
    """Set a participant's credit and connection limits."""
    from wattbook.protocol.commands import ExposureQuery, SetAccount

    given = powers(max_import=(max_import_mw, max_import_kw), max_export=(max_export_mw, max_export_kw))
    if credit is not None:
        given["credit"] = limit_of("--credit", credit)
    await session.doubt([name])
    if defaults:
        await session.ask(SetAccount, name)
    if given:
        await session.ask(SetAccount, name, **given)
    show_standings(session, await session.ask(ExposureQuery, name))


@connected
async def payment(
    session: Session,
    name: Name,
    amount: Annotated[
        float, typer.Argument(metavar="AMOUNT", help="Paid by it; negative if paid out to it.")
    ],
    reference: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Such as the bank's. Makes it safe to try again.")
    ] = None,
) -> None:
    """Record a payment, which frees credit and shows on the bill."""
    from wattbook.protocol.commands import Payment

    if not (isfinite(amount) and amount):
        raise InputError(f"the amount is {amount:g}, but must be a number other than zero")
    await session.doubt([name])
    before = (await session.accounts()).seq
    answer = await session.send(
        Payment(f"payment-{reference}" if reference else session.client.new_id(), name, amount)
    )
    money = f"{abs(amount):,.2f} {session.client.status.currency}".rstrip()
    what = f"{money} paid {'by' if amount > 0 else 'out to'} {name}"
    session.say(f"Recorded {what}." if answer.seq > before else f"The {what} was recorded before.", answer)

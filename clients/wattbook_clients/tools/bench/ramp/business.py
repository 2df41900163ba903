"""Whether anybody uses a market. Load would slow their trading, and they might trade with its orders."""

import asyncio
from contextlib import suppress
from typing import NamedTuple

from wattbook import CommandRejected, OrdersQuery
from wattbook.mqtt import BrokerError
from wattbook_clients.sdk.client import Client
from wattbook_clients.sdk.errors import NoAnswer
from wattbook_clients.tools.bench.ramp.target import Target

_WATCH_SECONDS = 1.2  # the status is repeated every second
_OPERATOR_SECONDS = 3.0


class Business(NamedTuple):
    signs: list[str]
    saw_all: bool
    """Sealed orders, and positions from before the engine's last start, show only to the operator."""


async def find_business(target: Target, client: Client) -> Business:
    """`client` follows the public books. Nothing here changes the market."""
    before = await client.send(OrdersQuery(client.new_id()))
    await asyncio.sleep(_WATCH_SECONDS)
    after = await client.send(OrdersQuery(client.new_id()))
    quoted = sum(bool(book.bids or book.asks) for book in map(client.book, client.periods))
    awarded = client.auction is not None and any(volume.quantity for volume in client.auction.volumes)
    found = {
        f"open orders in {quoted:,} of its periods": quoted,
        f"open orders of {client.name}": client.orders,
        f"trades since it started ({client.status.trades:,})": client.status.trades,
        "awards in its last auction": awarded,
        "commands arriving now": after.seq != before.seq,
    }
    signs = [sign for sign, present in found.items() if present]
    if signs or target.operator is None:
        return Business(signs, False)
    # A broker without passwords may still keep the operator's topics from us.
    with suppress(NoAnswer, BrokerError, CommandRejected):
        async with target.client(target.operator, timeout=_OPERATOR_SECONDS) as operator:
            resting, accounts = (await operator.state()).resting, await operator.accounts()
        holders = sum(bool(one.owed or any(held.position for held in one.periods)) for one in accounts)
        found = {f"sealed orders ({resting:,})": resting, f"accounts that have traded ({holders:,})": holders}
        return Business([sign for sign, present in found.items() if present], True)
    return Business([], False)

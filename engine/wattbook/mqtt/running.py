"""Running a program that talks to a broker: its event loop, and connecting again after a loss."""

import asyncio
import logging
import random
import sys
import time
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar

from wattbook.mqtt.endpoint import Endpoint
from wattbook.mqtt.errors import BrokerError, BrokerUnreachable, ConnectionLost
from wattbook.mqtt.link import KEEPALIVE_SECONDS, Link, Will, connect, new_client_id
from wattbook.mqtt.wire import OnMessage

_FIRST_DELAY = 0.05
_LONGEST_DELAY = 2.0
_LONGEST_DELAY_IN_CLUSTER = 0.5
_SHUNNED_SECONDS = 12.0  # about as long as the other nodes take to elect a leader
_STEADY_SECONDS = 5.0
_REFUSALS_TOLERATED = 3  # a broker that is starting or reloading may refuse a good login
_T = TypeVar("_T")

log = logging.getLogger("wattbook.mqtt")


def run(main: Coroutine[Any, Any, _T]) -> _T:
    """Like `asyncio.run`, but on Windows with the selector loop, which aiomqtt needs."""
    factory = asyncio.SelectorEventLoop if sys.platform == "win32" else None
    with asyncio.Runner(loop_factory=factory) as runner:
        return runner.run(main)


async def stay_connected(
    endpoint: Endpoint,
    on_message: OnMessage,
    session: Callable[[Link], Awaitable[_T]],
    *,
    will: Will | Callable[[], Will | None] | None = None,
    on_failure: Callable[[BrokerError], object] | None = None,
    patience: float = 0.0,
    keepalive: int = KEEPALIVE_SECONDS,
) -> _T:
    """Await `session(link)` on one connection after another, until it returns.

    A session subscribes and then does its work; it is cancelled when its connection is lost. The next
    attempt follows after a growing delay, starting at the cluster's next node. A function as `will` is
    asked before each attempt. `on_failure` hears of each failure that is retried; by default the first
    in a row is logged.

    An absent broker is an error only until the first connection, and only after `patience` seconds. A
    refused login, certificate or subscription is an error at first, and later when it keeps happening.
    """
    give_up = time.monotonic() + patience
    client_id = new_client_id()  # kept, so that the broker ends a half-dead connection when the next arrives
    connected_before, failures, refusals = False, 0, 0
    longest_delay = _LONGEST_DELAY if len(endpoint.addresses) == 1 else _LONGEST_DELAY_IN_CLUSTER
    shunned_until = 0.0  # for the node that fell silent, which is the last in turn
    while True:
        link, connected_at = None, None
        avoid = endpoint.addresses[-1] if time.monotonic() < shunned_until else None
        try:
            this_will = will() if callable(will) else will
            async with connect(
                endpoint, on_message, will=this_will, keepalive=keepalive, client_id=client_id, avoid=avoid
            ) as link:
                connected_at = time.monotonic()
                return await link.unless_lost(session(link))
        except (ConnectionLost, BrokerUnreachable) as error:
            connected_before = connected_before or connected_at is not None
            if not connected_before and time.monotonic() >= give_up:
                raise
            failure: BrokerError = error
            refusals = 0
        except BrokerError as error:
            refusals += 1
            if not connected_before or refusals > _REFUSALS_TOLERATED:
                raise
            failure = error
        if connected_at is not None and time.monotonic() - connected_at > _STEADY_SECONDS:
            failures = 0
        if on_failure is not None:
            on_failure(failure)
        elif failures == 0:
            log.warning("%s; trying again", failure)
        delay = _LONGEST_DELAY / 2 if refusals else min(_FIRST_DELAY * 2 ** min(failures, 10), longest_delay)
        failures += 1
        if link is not None:
            endpoint = endpoint.ending_with(link.address)
            shunned_until = time.monotonic() + _SHUNNED_SECONDS if link.fell_silent else 0.0
        await asyncio.sleep(delay * random.uniform(0.5, 1.0))  # so that a crowd does not return at once

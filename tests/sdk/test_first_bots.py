"""The values that people really pass, and faults inside the client."""

import asyncio
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tests.sdk.helpers import until
from wattbook import InputError, Leg, Limit, Option, WattbookError
from wattbook.protocol import Forecast, Renewable
from wattbook_clients import CommandRejected


class Timestamp(datetime):
    """A subclass, as pandas has."""


async def test_datetimes_and_numpys_numbers_work_wherever_they_make_sense(place):
    options = {"since": np.int64(0), "timeout": np.float32(30), "batch": np.int32(9)}
    async with place.client(**options) as client, place.client("operator") as operator:
        period = place.period(client)
        start = datetime.fromisoformat(period).astimezone(ZoneInfo("Asia/Kolkata"))
        stamp, later = Timestamp.fromisoformat(period), Timestamp.fromtimestamp(client.time + 900, UTC)
        await client.limit(np.str_("buy"), start, np.float32(10.1), np.int64(2), id="a")
        await client.limit("buy", stamp, Decimal("10.1"), np.float64(0.3), expires=later)
        await client.limit("buy", np.array([period])[0], np.array(10.1), np.float16(0.1))
        await client.send(Limit("raw", "buy", start, 10.1, 1))
        await client.modify("a", quantity=np.float32(0.7))
        await client.flexible("sell", [Option("o", [Leg(start, np.float32(90.1), np.uint8(1))])])
        await client.declare_resource(Renewable(name="roof", forecasts=(Forecast(stamp, np.float32(0.1)),)))
        await operator.capability_test(client.name, passed=np.True_)
        await until(lambda: client.book(start).bids == ((10.1, 2.1),))
        tracked = dict(client.orders)
        await client.sync()
        assert tracked == client.orders and len(tracked) == 5
        await client.cancel_all(period=start)
        await client.withdraw_resource("roof")
        assert not client.orders


async def test_a_time_without_a_zone_is_refused_and_the_client_goes_on(place):
    async with place.client() as client:
        start = datetime.fromisoformat(place.period(client))
        for naive in (start.replace(tzinfo=None), np.datetime64(start.replace(tzinfo=None), "ns")):
            with pytest.raises(InputError, match="time zone"):
                await client.limit("buy", naive, 1, 1)
        with pytest.raises(InputError, match="time zone"):
            client.book("noon")
        with pytest.raises(InputError, match="cannot be written"):
            await client.limit("buy", start, object(), 1)
        with pytest.raises(CommandRejected, match="unknown_period"):
            await client.limit("buy", start + timedelta(minutes=1), 1, 1)
        await client.limit("buy", start, 1, 1, tif="ioc")


@pytest.mark.parametrize("part", ["poll", "receive", "tracker.accepted"])
async def test_a_fault_inside_the_client_ends_every_wait(place, part):
    async with place.client(timeout=None, cancel_on_disconnect=True) as client:
        owner, _, name = part.rpartition(".")
        setattr(getattr(client._session, owner) if owner else client._session, name, lambda *_: 1 / 0)
        calls = [client.limit("buy", client.periods[-2], 1, 1) for _ in range(2)]
        waits = asyncio.gather(*calls, anext(client.events()), client.sync(), return_exceptions=True)
        *_, second, event, sync = await asyncio.wait_for(waits, 30)
        for error in (second, event, sync):
            assert isinstance(error, WattbookError) and "ZeroDivisionError" in str(error)
        with pytest.raises(WattbookError, match="a fault of its own") as caught:
            await client.cancel_all()
        assert isinstance(caught.value.__cause__, ZeroDivisionError)

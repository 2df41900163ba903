from datetime import UTC, datetime

import pytest

from wattbook import CancelAll, DeclareResource, Flexible, InputError, Leg, Limit, Option
from wattbook.protocol.commands import Meter, Reading, RunAuction
from wattbook.protocol.public import Status
from wattbook.protocol.resources import Forecast, GridConnection, GridOffer, Renewable
from wattbook.protocol.topics import is_name
from wattbook_clients.tools.replay.live_commands import (
    PeriodMap,
    live_name,
    recorded_periods,
    with_expiry,
    with_ids,
)

HOURS = tuple(f"2026-12-22T{hour}:00:00Z" for hour in (10, 11, 12))


def status(time="2026-12-22T09:00:00Z"):
    return Status(state="online", time=time, periods=HOURS, gate_closure_minutes=5)


def test_periods_map_in_delivery_order_whatever_their_spelling():
    late, early, early_in_utc = "2020-01-01T06:00:00Z", "2020-01-01T06:00:00+01:00", "2020-01-01T05:00:00Z"
    periods = PeriodMap(status(), [late, early, early_in_utc])
    assert [periods.live(one) for one in (late, early, early_in_utc, 7)] == [HOURS[n] for n in (1, 0, 0, 2)]
    assert periods.live("noon") == "noon"
    with pytest.raises(InputError, match="more periods than the 3"):
        periods.live(8)


def test_a_period_whose_gate_is_about_to_close_is_used_only_if_it_is_needed():
    late = status("2026-12-22T09:54:45Z")
    assert PeriodMap(late, [1, 2]).live(1) == HOURS[1]
    assert PeriodMap(late, [1, 2, 3]).live(1) == HOURS[0]


def test_periods_are_found_in_every_kind_of_command():
    commands = [
        Limit("a", "buy", 1, 5, 1),
        CancelAll("b", 2),
        Flexible("c", "buy", (Option("o", (Leg(3, 5, 1), Leg(1, 5, 1))),)),
        RunAuction("d", (4,)),
        Meter("e", (Reading("x", 5, 1),)),
        DeclareResource("f", Renewable(name="pv", forecasts=(Forecast(6, 1),))),
        DeclareResource("g", GridConnection(name="grid", offers=(GridOffer(7, 1, 1),))),
        CancelAll("h"),
    ]
    assert recorded_periods((None, "x", command) for command in commands) == [1, 2, 3, 4, 5, 6, 7]


def test_an_order_keeps_the_rest_of_its_life():
    order = Limit("a", "buy", 1, 5, 1, expires=datetime.fromtimestamp(160, UTC))
    assert with_expiry(order, 100, 5000, 0.5).expires.timestamp() == 5030
    assert with_expiry(order, 160, 5000, 0.5).expires.timestamp() < 4000
    assert with_expiry(order, None, 5000, 0.5).expires is None


def test_awkward_names_and_long_ids_stay_valid_and_distinct():
    names = {live_name(name) for name in ("José", "Josè", "Jos_", "a/b", "x" * 99)}
    assert len(names) == 5 and all(map(is_name, names))
    ids = {with_ids(CancelAll("x" * 127 + end), "run:alice:").id for end in "ab"}
    assert len(ids) == 2 and all(len(one) <= 128 for one in ids)

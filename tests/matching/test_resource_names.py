"""A resource's name is its owner's own: two homes may both have a `battery`."""

from msgspec.structs import replace

from tests.support.hosted import Hosted
from wattbook import DeclareResource, Limit, Scheduled, Settings, WithdrawResource
from wattbook.protocol import Configure, SetAccount, Storage

SMALL = Storage(name="battery", max_mw=1, max_mwh=1, initial_mwh=1, final_mwh=0)
LARGE = replace(SMALL, max_mw=2, max_mwh=2, initial_mwh=2)


def both():
    market = Hosted()
    market.do("ann", DeclareResource, SMALL)
    market.do("bo", DeclareResource, LARGE)
    return market


def sold(market, period=1):
    market.do("cy", Limit, "buy", period, 50, 10, "auction")
    events = [one for one in market.auction() if isinstance(one, Scheduled) and one.quantity]
    return sorted((one.participant, one.resource, one.quantity) for one in events)


def test_each_is_scheduled_under_the_name_that_its_owner_gave():
    assert sold(both()) == [("ann", "battery", 1), ("bo", "battery", 2)]


def test_each_owner_replaces_and_withdraws_only_its_own():
    market = both()
    assert market.refusal("cy", WithdrawResource, "battery").startswith("unknown_resource")
    market.do("ann", WithdrawResource, "battery")
    market.do(
        "bo", DeclareResource, replace(LARGE, initial_mwh=1.5)
    )  # no second one, now that the name is free
    assert sold(market) == [("bo", "battery", 1.5)]
    market.do("bo", WithdrawResource, "battery")
    assert market.refusal("bo", WithdrawResource, "battery").startswith("unknown_resource")


def test_a_newcomer_does_not_inherit_the_schedule_of_a_withdrawn_namesake():
    market = Hosted()
    market.do("ann", DeclareResource, SMALL)
    assert sold(market) == [("ann", "battery", 1)]
    market.do("ann", WithdrawResource, "battery")
    market.do("bo", DeclareResource, LARGE)
    assert sold(market) == [("bo", "battery", 2)]


def test_a_connection_limit_counts_a_replaced_namesake_once():
    market = both()
    market.do("operator", SetAccount, "bo", max_export_mw=2)
    market.do("bo", DeclareResource, replace(LARGE, cost_per_mwh=1))
    assert market.refusal("bo", DeclareResource, replace(LARGE, max_mw=3)).startswith("limit_exceeded")


def test_records_of_the_first_release_replay_with_names_that_are_market_wide():
    market = Hosted()
    market.market.run(Configure(Settings(), revision=1))
    market.do("ann", DeclareResource, SMALL)
    assert market.refusal("bo", DeclareResource, LARGE).startswith("not_permitted")

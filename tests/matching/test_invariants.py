"""The check of the whole state notices each kind of damage. The damage is done to the interpreted core."""

import pytest

from wattbook import Flexible, Leg, Limit, Option, core_is_compiled
from wattbook.matching.hosted import HostedMarket
from wattbook.matching.invariants import BrokenState

pytestmark = pytest.mark.skipif(core_is_compiled(), reason="compiled state cannot be damaged from outside")

DAMAGE = {
    "level's total": "book.bids.best().count(1)",
    "count of resting": "parts.matcher.resting += 1",
    "not in its owner's account": "del ann.orders['a']",
    "wrong price level": "ann.orders['a'].ticks += 1",
    "could trade": "parts.matcher.rest(book.new_order('x', ann, True, 10**6, 1, market.seq), False)",
    "flexible orders differ": "ann.flexible.clear()",
    "differs from what was sold": "book.stakes['ann'].bought += 1",
    "position of bus": "book.positions['b'] = 5.0",
    "hidden slices": "ann.slices = 1",
    "wrongly frozen": "book.frozen = True",
}


@pytest.mark.parametrize("named", DAMAGE)
def test_damage_is_named(named):
    market = HostedMarket()
    market.apply("ann", Limit("a", "buy", 1, 40, 2))
    market.apply("bo", Limit("b", "sell", 1, 40, 1))
    market.apply("bo", Limit("c", "sell", 1, 50, 1))
    market.apply("ann", Flexible("f", "buy", (Option("one", (Leg(1, 5, 1),)),)))
    market.check()
    parts = market._parts
    exec(
        DAMAGE[named],
        {"market": market, "parts": parts, "book": parts.state.books[1], "ann": parts.state.accounts["ann"]},
    )
    with pytest.raises(BrokenState, match=named):
        market.check()

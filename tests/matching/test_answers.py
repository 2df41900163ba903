"""The memory of answered ids, and the keys under which snapshots store it."""

from array import array
from random import Random

import pytest

from wattbook import Accepted, Cancel, Limit, Limits, Market, Settings
from wattbook.matching import native

TEXTS = ["a", "eight888", "nine99999", "0123456789abcdef" * 4, "größe", "東京-1", "a\0", "\ud800"]


def stored_keys(market, participant):
    _, (log, _, _) = market._parts.state.accounts[participant].answers.dump()
    return array("Q", log)[::2].tolist()


@pytest.mark.parametrize("text", TEXTS, ids=ascii)
def test_the_compiled_key_of_a_text_is_the_interpreted_one(text):
    market = Market()
    market.apply("ann", Cancel(text, "nothing"))
    assert stored_keys(market, "ann") == [native.text_key(text)]


def test_every_remembered_id_is_found_and_no_other():
    draw = Random(1)
    market = Market(Settings(limits=Limits(remembered_ids=5_000)))
    orders = [Limit(f"{draw.getrandbits(128):032x}", "buy", 1, 5, 1, "auction") for _ in range(9_000)]
    first = [market.apply("ann", order) for order in orders]
    assert all(type(answer) is Accepted for (answer,) in first)
    assert [market.apply("ann", order) for order in orders] == first
    assert market.resting == len(orders)

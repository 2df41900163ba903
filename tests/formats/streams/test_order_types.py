"""Icebergs, post-only orders and baskets in a stream."""

import json

import pytest

from wattbook import Basket, Limit
from wattbook.formats import open_stream
from wattbook.protocol.commands import BasketOrder
from wattbook_clients.replay import replay

HEADER = "type,id,side,period,price,quantity,peak,post_only,bus\n"


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "stream").write_text(text)
        return tmp_path / "stream"

    return saved


@pytest.mark.parametrize(
    ("yes", "no"), [("true", ""), ("TRUE", "False"), ("1", "0"), ("1.0", "0.0"), ("yes", "no")]
)
def test_icebergs_and_post_only_orders(saved, yes, no):
    stream = open_stream(saved(f"{HEADER}limit,a,sell,1,5,9,2,{no},\nlimit,b,buy,1,6,1,,{yes},\n"))
    assert [command for _, _, command in stream] == [
        Limit("a", "sell", 1, 5, 9, peak=2),
        Limit("b", "buy", 1, 6, 1, post_only=True),
    ]


def test_a_table_and_json_lines_end_in_the_same_state(saved):
    orders = [
        {"side": "buy", "period": 1, "price": 6, "quantity": 3},
        {"side": "sell", "period": 2, "price": 7, "quantity": 1},
    ]
    lines = [
        {"id": "a", "side": "sell", "period": 1, "price": 5, "quantity": 9, "peak": 2, "post_only": None},
        {"id": "b", "side": "buy", "period": 2, "price": 8, "quantity": 1, "peak": None, "post_only": 1.0},
        {"id": "c", "side": "buy", "period": 1, "price": 8, "quantity": 1, "post_only": True},
        {"type": "basket", "id": "k", "orders": orders},
    ]
    first = replay(saved("".join(json.dumps(line) + "\n" for line in lines)))
    rows = "limit,a,sell,1,5,9,2,,\nlimit,b,buy,2,8,1,,1,\nlimit,c,buy,1,8,1,,1,\n"
    rows += "basket,k,buy,1,6,3\nbasket,k,sell,2,7,1\n"
    assert replay(saved(HEADER + rows)).state_hash == first.state_hash
    assert (first.rejected, first.volume, first.resting) == (0, 4, 1)


def test_a_basket_may_lie_anywhere_in_a_long_table(saved):
    rows = [f"basket,k{n},buy,1,5,2,,,x\nlimit,a{n},buy,1,5,1\nBasket,k{n},sell,2,6,3\n" for n in range(900)]
    read = [
        command for _, _, command in open_stream(saved(HEADER + "limit,a,buy,1,5,1\n" * 2000 + "".join(rows)))
    ]
    orders = BasketOrder("buy", 1, 5, 2, "x"), BasketOrder("sell", 2, 6, 3)
    assert read[2000::2] == [Basket(f"k{n}", orders) for n in range(900)]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("limit,a,buy,1,5,2,,perhaps,", "malformed"),
        ("basket,k,buy,1,5,2,1,,", "unknown_field"),
        ("basket,k,buy,1,,2", "malformed"),
    ],
)
def test_what_does_not_fit_is_rejected_and_never_dropped(saved, row, reason):
    assert replay(saved(HEADER + row)).reasons == {reason: 1}

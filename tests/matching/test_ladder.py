"""Books with far more price levels than the ladder keeps sorted."""

from random import Random

import pytest

from wattbook import Cancel, Limit, Settings, Trade
from wattbook.matching.hosted import HostedMarket


@pytest.mark.parametrize("side", ["buy", "sell"])
def test_thousands_of_levels_stay_in_order_through_cancels_and_sweeps(side):
    draw, market, prices = Random(1), HostedMarket(Settings(trade_price="resting")), {}
    other = "sell" if side == "buy" else "buy"
    for turn in range(6):
        for number in range(3_000):
            name, price = f"{turn}-{number}", draw.randrange(-400_000, 400_000) / 100
            market.apply("maker", Limit(name, side, 1, price, 1))
            prices[name] = price
        for name in draw.sample(sorted(prices), len(prices) * (turn % 3 + 1) // 4):
            market.apply("maker", Cancel(f"cancel {name}", name))
            del prices[name]
        queue = sorted(
            prices, key=prices.get, reverse=side == "buy"
        )  # stable, so equal prices keep their turn
        depth = market.depth(1, 700)
        best = list(dict.fromkeys(map(prices.get, queue)))[:700]
        assert [price for price, _ in depth.bids + depth.asks] == best
        count = draw.randint(1, len(queue))
        events = market.apply(
            "taker", Limit(str(turn), other, 1, 9999 if other == "buy" else -9999, count, "fok")
        )
        taken = [getattr(event, f"{side}_order") for event in events if type(event) is Trade]
        assert taken == queue[:count]
        for name in taken:
            del prices[name]
        market.check()

"""From orders over a real broker, through the auction, to statements."""

import json
from collections import Counter
from decimal import Decimal as D

import pytest

from tests.support.cli import wattbook
from tests.support.live import LiveMarket, wait_for
from wattbook.formats.cases import read_case
from wattbook.protocol.topics import OPERATOR

START = ("--clock-start", "2026-12-22T08:00:00Z")
ON_COMMAND = "[auction]\ninterval_minutes = 0\n"
TEN, ELEVEN, NOON, ONE, EVENING = (f"2026-12-22T{hour}:00:00Z" for hour in (10, 11, 12, 13, 19))


def settle(market, *flags):
    found = json.loads(wattbook("settle", "--data", market.data, *flags, "--json").stdout, parse_float=D)
    assert sum(each["balance"] for each in found["statements"].values()) == found["total"] == 0
    return found


def amounts(settlement):
    return {name: each["amounts"] for name, each in settlement["statements"].items()}


def accepted(answer):
    assert answer["type"] == "accepted", answer
    return answer


def run_auction(operator, *periods):
    seq = accepted(operator.ask(type="auction", periods=periods))["seq"]
    wait_for(lambda: (operator.public.get("auction") or {}).get("seq", 0) > seq, 60, "the auction's end")
    report = operator.public["auction"]
    assert report["status"] == "optimal", operator.of_type("auction_ended")
    return report


def option(name, priority, *periods):
    legs = [{"period": period, "price": 30, "quantity": 2} for period in periods]
    return {"name": name, "priority": priority, "legs": legs}


def test_a_block_survives_a_crash_and_loses_its_premium_in_a_failed_test(tmp_path):
    settings = ON_COMMAND + "[settlement]\ngrid_selling_price = 80\ngrid_buying_price = 20\n"
    with LiveMarket(tmp_path, settings, at=START[1]) as market:
        operator, town, roof, vpp = map(market.bot, (OPERATOR, "town", "roof", "vpp"))
        for period, price in ((TEN, 40), (ELEVEN, 40), (NOON, 60), (ONE, 60)):
            accepted(town.limit("buy", period, price, 3, id=period))
        accepted(roof.limit("sell", NOON, 50, 1))
        accepted(roof.limit("sell", ONE, 70, 1))
        options = [option("early", "high", TEN, ELEVEN), option("late", "low", NOON, ONE)]
        accepted(vpp.ask(type="flexible", id="block", side="sell", options=options))

        with market.holding_solver():
            accepted(operator.ask(type="auction", id="doomed"))
            market.child("solver")
            assert not operator.of_type("auction_ended")
            market.kill()
        assert amounts(settle(market)) == {"roof": {"trades": 55}, "town": {"trades": -55}, "vpp": {}}

        market.start()
        assert town.open_orders() == {TEN: 3, ELEVEN: 3, NOON: 2, ONE: 3}
        assert vpp.open_orders() == {"block": 4}
        report = run_auction(operator, TEN, ELEVEN, NOON, ONE)
        wait_for(lambda: len(vpp.of_type("awarded")) == 2)
        awards = vpp.of_type("awarded")
        assert [(each["option"], each["period"]) for each in awards] == [("late", NOON), ("late", ONE)]
        assert town.open_orders() == {TEN: 3, ELEVEN: 3, ONE: 1}

        # The late option gains 4 x 30 where the early one gains 4 x 10. At one o'clock the town's bid is
        # filled in part, so it sets the price; at noon any price from 0 to 60 would do for the block.
        assert awards[1]["price"] == 60
        paid = sum(2 * D(str(each["price"])) for each in awards)
        assert paid / 10 < 80  # so the cap decides the share
        assert (report["welfare"], report["premium"]) == pytest.approx((120, float(paid / 10)))
        before = amounts(settle(market))
        assert (before["vpp"]["awards"], before["town"]["awards"]) == (paid, -paid)
        assert before["vpp"]["premium_share"] == paid / 10
        levies = {name: each["premium_levy"] for name, each in before.items() if "premium_levy" in each}
        assert sum(levies.values()) == -paid / 10

        called = accepted(operator.ask(type="capability_test", seed=1))
        wait_for(lambda: vpp.of_type("capability_test_called"), what=f"the test after {called}")
        failure = {"type": "capability_test", "id": "failed", "subject": "vpp", "passed": False}
        reading = {"type": "meter", "readings": [{"participant": "vpp", "period": NOON, "quantity": 1.5}]}
        for command in (failure, failure, reading):
            accepted(operator.ask(command))
        assert vpp.ask(type="flexible", side="sell", options=options)["reason"] == "barred"
        accepted(vpp.ask(type="flexible", side="sell", options=options[:1]))

        after = amounts(settle(market))
        assert sum(after["vpp"].values()) == paid - 40
        assert after["town"].get("clawback", 0) == -levies.get("town", 0)
        assert after["(grid)"] == {"imbalance": 40}


def test_repeated_auctions_on_the_feeder_serve_and_schedule_nothing_twice(tmp_path):
    with LiveMarket(tmp_path, ON_COMMAND + '[network]\ncase = "feeder42"\n', *START) as market:
        market.add("farm", "25")
        market.add("mill", "18", "19")
        operator, farm, mill = map(market.bot, (OPERATOR, "farm", "mill"))
        assert farm.limit("sell", EVENING, 1, 0.1, bus="18")["type"] == "rejected"
        assert mill.limit("buy", EVENING, 500, 0.1, bus="25")["type"] == "rejected"
        turbine = {"kind": "turbine", "name": "biogas", "bus": "18", "max_mw": 0.2, "cost_linear": 5}
        assert farm.ask(type="resource", resource=turbine)["type"] == "rejected"
        accepted(farm.ask(type="resource", resource=turbine | {"bus": "25"}))

        periods = operator.periods[:15]
        run_auction(operator, *periods)
        first = settle(market)
        run_auction(operator, *periods)
        accepted(mill.limit("buy", EVENING, 500, 0.05, bus="19", tif="auction"))
        report = run_auction(operator, *periods)
        last = settle(market)

    hourly = Counter()
    for load in read_case("feeder42").loads:
        hourly[load.period] += load.mw
    loads = last["statements"]["(load)"]
    assert loads == first["statements"]["(load)"]
    assert float(loads["bought"]) == pytest.approx(sum(hourly[int(period[11:13]) + 1] for period in periods))
    assert float(last["statements"]["farm"]["sold"]) == pytest.approx(0.2 * len(periods), abs=1e-5)
    assert sum(each["quantity"] for each in farm.of_type("scheduled")) == pytest.approx(3, abs=1e-5)

    price = next(row["price"] for row in report["prices"] if (row["period"], row["bus"]) == (EVENING, "19"))
    assert float(last["statements"]["mill"]["balance"]) == pytest.approx(-0.05 * price)
    # The feeder is lossless, so in every period the energy that all accounts sold is what they bought.
    net = Counter()
    for statement in last["statements"].values():
        for line in statement["lines"]:
            net[line["period"]] += line["sold"] - line["bought"]
    assert max(map(abs, net.values())) < 1e-5
    assert last["statements"]["(network)"]["amounts"]["congestion_rent"] > 0

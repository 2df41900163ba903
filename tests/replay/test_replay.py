import csv
import json
import os
import subprocess
import sys
import tracemalloc
from importlib.resources import files

import msgspec
import pytest

from tests.support.cli import wattbook_json
from wattbook import InputError, Limit, Market, Trade
from wattbook_clients.replay import replay
from wattbook_clients.tools.bench.workloads import as_commands, workload
from wattbook_clients.tools.replay.trade_totals import MAX_INTERVALS, TradeTotals

EXAMPLE = files("wattbook") / "examples" / "orders.jsonl"
TEN = "2026-12-22T10:00:00Z"


def order(id, side, price, quantity=1, period=1, **more):
    return {"id": id, "side": side, "period": period, "price": price, "quantity": quantity, **more}


@pytest.fixture
def play(tmp_path):
    """Replay commands, or a file's text, and return the summary and the events."""

    def play(*rows, market=None, **options):
        text = rows[0] if isinstance(rows[0], str) else "".join(json.dumps(row) + "\n" for row in rows)
        (tmp_path / "stream").write_text(text)
        (tmp_path / "market.toml").write_text(market or "")
        market_file = None if market is None else tmp_path / "market.toml"
        summary = replay(tmp_path / "stream", market=market_file, events=tmp_path / "events.jsonl", **options)
        return summary, [json.loads(line) for line in (tmp_path / "events.jsonl").read_text().splitlines()]

    return play


def of_type(events, kind, *fields):
    return [tuple(event[field] for field in fields) for event in events if event["type"] == kind]


def test_the_example_trades_and_runs_its_auction(play):
    summary, events = play(EXAMPLE.read_text())
    assert of_type(events, "trade", "price", "quantity") == [(50.25, 0.4), (49.5, 1.1), (51, 0.9), (42, 0.2)]
    assert (summary.commands, summary.rejected, summary.trades, summary.volume) == (11, 0, 4, 2.6)
    assert of_type(events, "awarded", "order", "option", "price") in (
        [("w4", None, 30), ("c3", "late", 30)],
        [("c3", "late", 30), ("w4", None, 30)],
    )
    assert (summary.auctions, summary.awarded_volume, summary.resting) == (1, 0.5, 2)


def test_the_state_is_that_of_a_market_given_the_same_commands(play):
    market = Market()
    market.apply("ann", Limit("a", "buy", 1, 5, 3))
    market.apply("bob", Limit("b", "sell", 1, 4, 1))
    summary, _ = play(order("a", "buy", 5, 3, participant="ann"), order("b", "sell", 4, participant="bob"))
    assert summary.state_hash == market.state_hash()


def test_rejections_name_their_lines_and_the_replay_goes_on(play):
    legs = [{"period": 1, "price": 5, "quantity": 1}] * 2
    twice = {"type": "flexible", "id": "f", "side": "buy", "options": [{"name": "x", "legs": legs}]}
    rows = (
        order("a", "buy", 5),
        order("a", "buy", 6),
        twice,
        order("n", "buy", float("nan")),
        order("b", "sell", 5),
    )
    summary, _ = play(*rows)
    placed = [(one.line, one.reason) for one in summary.rejections]
    assert placed == [(2, "duplicate_id"), (3, "invalid_option"), (4, "invalid_price")]
    assert (summary.commands, summary.rejected, summary.trades) == (5, 3, 1)


def test_a_flexible_order_with_both_sides_names_both_rows(play):
    summary, _ = play("id,side,period,price,quantity,option\nf,buy,1,5,1,x\nf,sell,2,5,1,y\n")
    [rejection] = summary.rejections
    assert (rejection.line, rejection.reason, "line 3" in rejection.detail) == (2, "both_sides", True)


def test_a_repeated_command_writes_no_second_event(play):
    good, bad = order("a", "buy", 5), order("z", "buy", 5, 0)
    _, events = play(good, good, bad, bad, order("b", "sell", 5), good, bad)
    assert [event["type"] for event in events] == ["accepted", "rejected", "accepted", "trade"]


def test_times_expire_orders_and_close_gates_and_without_them_nothing_does(play):
    rows = [
        order("a", "buy", 5, period=TEN, expires="2026-12-22T09:00:00Z"),
        order("b", "buy", 4, period=TEN),
        order("c", "sell", 9, period=TEN),
    ]
    assert play(*rows)[0].resting == 3
    times = ("2026-01-01T08:00:00Z", "2026-12-22T09:30:00Z", "2026-12-22T09:56:00Z")
    summary, events = play(*(row | {"time": time} for row, time in zip(rows, times, strict=True)))
    assert of_type(events, "cancelled", "order", "reason") == [("a", "expired"), ("b", "gate_closure")]
    assert summary.reasons == {"gate_closed": 1}


def test_a_market_file_brings_its_rules_and_its_network(play):
    rows = (order("a", "buy", 6, bus="18"), order("b", "sell", 4), order("c", "sell", 4, bus="99"))
    summary, events = play(*rows, market='trade_price = "resting"\n[network]\ncase = "ieee33"')
    assert (of_type(events, "trade", "price"), summary.reasons) == ([(6,)], {"unknown_bus": 1})


def test_volume_gathers_no_float_noise(play):
    rows = [order("all", "sell", 1, 500)] + [order(str(n), "buy", 1, 0.1) for n in range(2003)]
    assert play(*rows)[0].volume == 200.3


def test_events_never_overwrite_the_stream(tmp_path):
    (tmp_path / "s.jsonl").write_text("{}\n")
    with pytest.raises(InputError, match="overwrite"):
        replay(tmp_path / "s.jsonl", events=tmp_path / "s.jsonl")
    assert (tmp_path / "s.jsonl").read_text() == "{}\n"


LOBSTER = """\
34200.1,1,11,100,5853300,1
34200.2,1,12,100,5853300,1
34200.3,2,11,40,5853300,1
34200.4,4,11,60,5853300,1
34200.5,4,9,10,5853300,1
34200.6,5,0,10,5853400,-1
34200.7,7,0,0,-1,-1
"""


@pytest.mark.parametrize("market", [None, "allow_self_trade = true"])
def test_lobster_reduces_in_place_and_trades_at_the_resting_price(play, market):
    summary, events = play(LOBSTER + "34200.8,1,13,30,5850000,-1\n34200.9,3,12,70,5853300,1\n", market=market)
    assert of_type(events, "trade", "buy_order", "price", "quantity") == [
        ("11", 585.33, 60),
        ("12", 585.33, 30),
    ]
    assert (summary.recorded_executions, summary.matched_executions, summary.resting) == (2, 1, 0)
    assert list(summary.skipped.values()) == [1, 1, 1]


def epex(*rows):
    header = "OrderId;Side;DeliveryEnd;ActionCode;TransactionTime;Price;Quantity;DeliveryStart\n"
    day = "2021-06-26T"
    return header + "".join(
        f"{id};{side};{day}{end}Z;{action};{day}{time}Z;{price};{mw};{day}10:00Z\n"
        for id, side, end, action, time, price, mw in map(str.split, rows)
    )


def test_epex_hours_and_quarter_hours_never_share_a_book(play):
    summary, events = play(
        epex(
            "1 SELL 11:00 A 08:00 50 4",
            "2 BUY 10:15 A 08:01 60 4",
            "3 SELL 10:15 A 08:02 55 2",
            "4 BUY 11:00 A 08:03 52 1",
            "5 BUY 14:00 A 08:04 99 1",
        )
    )
    assert of_type(events, "trade", "period", "price", "quantity") == [
        ("2021-06-26T10:00:00Z/PT15M", 60, 0.5),
        ("2021-06-26T10:00:00Z", 50, 1),
    ]
    assert summary.skipped == {"block orders": 1}


def test_epex_orders_sleep_wake_change_and_match(play):
    summary, events = play(
        epex(
            "1 SELL 11:00 A 08:00 50 4",
            "1 SELL 11:00 H 08:01 50 4",
            "1 SELL 11:00 A 08:02 50 4",
            "1 SELL 11:00 C 08:03 49 3",
            "1 SELL 11:00 M 08:04 49 0",  # recorded before the order that matched it
            "2 BUY 11:00 A 08:04 55 3",
            "2 BUY 11:00 M 08:04 55 0",
            "3 BUY 11:00 A 08:05 40 1",
            "3 BUY 11:00 M 08:06 40 0",  # matched abroad, by an order that is not in the file
        )
    )
    assert of_type(events, "trade", "price", "quantity") == [(49, 3)]
    assert (summary.commands, summary.rejected, summary.resting, sum(summary.skipped.values())) == (
        7,
        0,
        0,
        2,
    )


def test_an_unsorted_epex_file_gets_a_note(play):
    summary, _ = play(epex("1 SELL 11:00 A 08:05 50 4", "2 SELL 11:00 A 08:00 50 4"))
    assert "sort the file" in summary.notes[0]


def test_the_nasdaq_sample_matches_its_recorded_executions(cases):
    summary = replay(next((cases / "streams").glob("AAPL*")))
    assert (summary.format, summary.recorded_executions, summary.matched_executions) == (
        "lobster",
        4067,
        3989,
    )
    assert summary.commands + sum(summary.skipped.values()) == 91_997
    assert summary.notes == []  # its 50 levels are enough


def test_the_epex_sample_replays(cases):
    summary = replay(cases / "streams" / "epex_NL_20210625.csv")
    assert (summary.format, summary.rejected, summary.trades, summary.resting) == ("epex", 0, 0, 77)
    assert summary.commands + sum(summary.skipped.values()) == 736


def test_the_report_has_prices_and_volumes_by_period(tmp_path):
    replay(EXAMPLE, out=tmp_path)
    with (tmp_path / "periods.csv").open(newline="") as file:
        first = next(csv.DictReader(file))
    assert (first["period"], first["trades"], first["volume"]) == (TEN, "3", "2.4")
    assert float(first["mean_price"]) == pytest.approx((50.25 * 0.4 + 49.5 * 1.1 + 51 * 0.9) / 2.4)
    assert "Volume by period" in (tmp_path / "report.html").read_text("utf-8")


def test_the_history_stays_small_and_loses_no_volume():
    history = TradeTotals()
    for second in range(5000):
        history.add([[Trade(1, 1, second % 7, 2.0, "a", "b", "c", "d")]], [1e9 + second * 3.3])
    for intervals in (history.by_time, history.by_command):
        assert MAX_INTERVALS / 2 <= len(intervals.totals) <= MAX_INTERVALS + 1
        assert sum(totals.volume for totals in intervals.totals.values()) == 10_000


def test_memory_does_not_follow_the_length_of_the_file(tmp_path):
    (tmp_path / "market.toml").write_text("[limits]\nremembered_ids = 100\nremembered_ids_each = 1")

    def peak(pairs):
        rows = (order(f"{side}{n}", side, 5) for n in range(pairs) for side in ("buy", "sell"))
        (tmp_path / "s.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
        tracemalloc.start()
        try:
            assert replay(tmp_path / "s.jsonl", market=tmp_path / "market.toml").trades == pairs
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(6000) < 1.3 * peak(1500)


def test_a_replay_without_an_auction_loads_no_heavy_library():
    program = (
        "import sys; from wattbook_clients.replay import replay; replay(sys.argv[1]); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program, EXAMPLE.with_suffix(".csv")], text=True)
    assert not {"numpy", "scipy", "asyncio", "wattbook_clients.simulation"} & set(loaded.split())


def test_csv_and_json_lines_replay_alike_compiled_and_interpreted(tmp_path):
    """Long enough for many blocks, with late cancels and changes of price."""
    steps = workload("requoting", 4000)
    rows = [
        msgspec.to_builtins(command) | {"participant": step.participant, "time": 1e9 + step.number}
        for step, command in zip(steps, as_commands(steps, "o", TEN), strict=True)
    ]
    (tmp_path / "s.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    with (tmp_path / "s.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, sorted(set().union(*rows)))
        writer.writeheader()
        writer.writerows(rows)
    market = Market()
    for step, command in zip(steps, as_commands(steps, "o", TEN), strict=True):
        market.apply(step.participant, command)
    for name in ("s.jsonl", "s.csv"):
        summary = replay(tmp_path / name)
        assert (summary.state_hash, list(summary.reasons)) == (market.state_hash(), ["unknown_order"])
        interpreted = wattbook_json("replay", tmp_path / name, env=os.environ | {"WATTBOOK_INTERPRETED": "1"})
        assert interpreted == msgspec.to_builtins(summary)

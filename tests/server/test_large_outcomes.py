"""A large outcome is applied in steps, between which other periods trade. It counts whole or not at all."""

from itertools import islice

import pytest
from msgspec.structs import replace

from tests.server.test_auction_parts import at, block
from tests.support.offline import OfflineMarket, order
from wattbook import Awarded, Market
from wattbook.hosting import outcomes
from wattbook.journal import read_entries
from wattbook.server.audit import verify
from wattbook.settlement import Ledger

STEPS = 12  # five pieces are held, the outcome is decided, five pieces are given, and the auction ends
DECIDED_AFTER = 6


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(outcomes, "AWARDS_AT_ONCE", 3)


def solved(market):
    spread = {"type": "flexible", "id": "spread", "side": "buy", "total": 1}
    market.send(
        "cy", [block("block", 10), spread | {"legs": [{"period": at(10)[0], "price": 90, "quantity": 1}]}]
    )
    market.send("ann", [order(f"s{n}", "sell", 20 + n, tif="auction") for n in range(6)])
    market.send("bo", [order(f"b{n}", "buy", 60 + n, tif="auction") for n in range(6)])
    market.send("operator", {"type": "auction", "id": "go"})
    return market.engine.host.solve_next_part()


def told_and_billed(folder):
    market, ledger, awards = Market(live=True), Ledger(), []
    for entry in read_entries(folder):
        events = market.run(entry)
        ledger.record(entry, events)
        awards += [(one.order, one.quantity, one.price) for one in events if type(one) is Awarded]
    return sorted(awards), {
        name: one.balance for name, one in ledger.settle().statements.items() if one.lines
    }


@pytest.fixture
def at_once(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, OfflineMarket(tmp_path / "at once") as market:
        patch.setattr(outcomes, "AWARDS_AT_ONCE", 1_000)
        market.end_auction(solved(market))
        market.flush()
    awards, balances = told_and_billed(tmp_path / "at once")
    assert len(awards) == 14 and balances["ann"] > 0
    return awards, balances


def test_other_periods_trade_between_the_steps_and_the_result_is_the_same(tmp_path, at_once):
    with OfflineMarket(tmp_path) as market:
        for step, _ in enumerate(market.engine.host.end_part_in_steps(solved(market)), 1):
            assert market.send("dee", order(str(step), hour=12))[0]["type"] == "accepted"
            assert market.market.frozen_periods == (at(10) if step < STEPS else ())
            market.market.check()
        assert step == STEPS
        owed = market.send("bo", {"type": "exposure", "id": "x"})[0]["owed"]
    assert told_and_billed(tmp_path) == at_once
    assert owed == pytest.approx(-float(at_once[1]["bo"]))


@pytest.mark.parametrize("snapshot", [False, True])
@pytest.mark.parametrize("steps", range(1, STEPS))
def test_a_stop_after_any_step_leaves_all_of_the_outcome_or_none(tmp_path, at_once, steps, snapshot):
    with OfflineMarket(tmp_path) as market:
        list(islice(market.engine.host.end_part_in_steps(solved(market)), steps))
        market.flush()
        if snapshot:
            market.engine.save_snapshot()
    assert told_and_billed(tmp_path)[1] == {}
    with OfflineMarket(tmp_path) as market:
        market.flush()
        assert not market.market.auction_running
    assert told_and_billed(tmp_path) == (at_once if steps >= DECIDED_AFTER else ([], {}))
    verify(tmp_path)


@pytest.mark.parametrize("steps", [DECIDED_AFTER - 1, DECIDED_AFTER])
def test_a_halt_fails_the_auction_only_until_its_outcome_stands(tmp_path, at_once, steps):
    with OfflineMarket(tmp_path) as market:
        ending = market.engine.host.end_part_in_steps(solved(market))
        list(islice(ending, steps))
        market.send("operator", {"type": "halt", "id": "stop"})
        list(ending)
        market.flush()
    assert told_and_billed(tmp_path) == (at_once if steps == DECIDED_AFTER else ([], {}))


@pytest.mark.parametrize(
    "fault", [{"id": "nothing"}, {"quantity": 2.0}, {}], ids=["unknown", "large", "twice"]
)
def test_one_award_that_does_not_fit_fails_the_whole(tmp_path, fault):
    with OfflineMarket(tmp_path) as market:
        result = solved(market)
        awards = result.outcome.awards
        last = next(award for award in awards if award.id == "s0")
        others = tuple(award for award in awards if award is not last or not fault)
        market.end_auction(
            replace(result, outcome=replace(result.outcome, awards=(*others, replace(last, **fault))))
        )
        (ended,) = market.flush()["operator"]
        assert ended["status"] == "failed" and "does not fit" in ended["detail"]
        assert market.market.resting == 14
    assert told_and_billed(tmp_path) == ([], {})

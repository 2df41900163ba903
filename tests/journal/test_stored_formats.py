"""A data folder of each released format must open for ever. Never write these fixtures again.

format-1 has a network, every kind of order, an auction, a capability test, a meter reading, a removed
participant, and a snapshot with records after it. format-1.json holds what its engine answered.
"""

import json
import shutil
from pathlib import Path

import pytest

from tests.support.cli import wattbook_json
from tests.support.live import LiveMarket

HERE = Path(__file__).parent
EXPECTED = json.loads((HERE / "format-1.json").read_text("utf-8"))


@pytest.fixture
def market(tmp_path):
    market = LiveMarket(tmp_path, "", "--clock-start", "2026-12-22T09:30:00Z")
    market.settings_file = None
    shutil.copytree(HERE / "format-1", market.data)
    return market


def test_it_verifies_and_settles(market):
    assert wattbook_json("verify", "--data", market.data).items() >= EXPECTED["verify"].items()
    settled = wattbook_json("settle", "--data", market.data)
    # ann bought 0.2 at 52.50005, 0.25 at 20 and 0.1 at 39.5, and drew 0.05 more at 120.
    assert (settled["total"], settled["statements"]["ann"]["balance"]) == (0, -25.45001)


def test_it_serves_with_its_passwords_orders_history_and_answers(market):
    market.passwords["ann"] = EXPECTED["password_of_ann"]
    with market:
        ann = market.bot("ann")
        assert ann.open_orders() == EXPECTED["open_orders_of_ann"]
        assert ann.ask(type="history")["events"] == EXPECTED["history_of_ann"]
        market.stop()
        market.flags += ("--open",)
        market.start()
        bots = {name: market.bot(name) for name in ("ann", "bo", "cy", "operator")}
        for sent in EXPECTED["answers"]:
            assert bots[sent["participant"]].ask(sent["command"]) == sent["answer"]
        assert bots["operator"].ask(type="state")["state_hash"] == EXPECTED["verify"]["state_hash"]

from hypothesis import given, settings
from hypothesis import strategies as st

from wattbook.protocol.auction import Outcome, Premium
from wattbook.protocol.commands import Reading
from wattbook.protocol.events import Trade
from wattbook.settlement import GridPrices, Ledger
from wattbook.settlement.accounts import ITEMS
from wattbook_clients.tools.summaries import statements

names = st.sampled_from("abcdefg")
trades = st.tuples(names, names, st.integers(-(10**6), 10**7), st.integers(1, 5000), st.integers(1, 3))


@settings(max_examples=40)
@given(st.lists(trades, min_size=1, max_size=12), st.sampled_from([None, 2]))
def test_printed_figures_sum_across_and_down(trades, most):
    ledger = Ledger()
    for buyer, seller, half_ticks, lots, period in trades:
        ledger.add_trade(Trade(0, period, half_ticks / 20000, lots / 1000, buyer, seller, "b", "s"))
    ledger.add_outcome(Outcome(premium=Premium(shares={"a": 1 / 3}, levies={"b": 1 / 9, "h": 2 / 9})))
    settlement = ledger.settle()

    *rows, last = statements.rounded_accounts(settlement, most).rows
    assert sum(row[-1] for row in rows) == last[-1] == 0
    for account, _, _, *amounts, balance in rows:
        assert sum(filter(None, amounts)) == balance
        if account in settlement.statements:
            assert abs(balance - settlement.statements[account].balance) < 0.01
    for account in settlement.statements:
        own = statements.only(settlement, account)
        printed = statements.rounded_accounts(own).rows[0][-1]
        assert sum(row[-1] for row in statements.rounded_lines(own, account).rows) == printed


def test_missing_and_unknown_meters_are_said_plainly():
    ledger = Ledger()
    ledger.add_trade(Trade(0, 1, 50.0, 1.0, "home", "roof", "b", "s"))
    ledger.add_readings([Reading("home", 1, -1.0), Reading("rooof", 1, 1.0)])
    missing, unknown = statements.brief(ledger.settle(None, [GridPrices(1, 80, 20)]), None).notes
    assert "1 position without a meter reading, held by roof" in missing
    assert "'rooof'" in unknown


def test_every_item_is_printed_in_exactly_one_column():
    printed = [item for items in statements._PRINTED_COLUMNS.values() for item in items]
    assert sorted(printed) == sorted(ITEMS)

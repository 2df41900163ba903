"""Books with too many options to try every selection, under the rule that each leg must gain."""

import pytest

from tests.support.auctions import with_settings
from wattbook.clearing import clear
from wattbook.clearing.search import cuts, selection, windows
from wattbook.clearing.solvers import SolverError
from wattbook_clients.tools.bench.auction_cases import large_book


def strict_book(periods, flexible, seed):
    return with_settings(large_book(periods, 30 * periods, flexible, seed), block_rule="every-period")


@pytest.mark.parametrize("seed", range(3))
def test_ladders_rule_out_no_valid_outcome(seed, monkeypatch):
    market = strict_book(6, 8, seed)
    with_ladders = clear(market).outcome
    monkeypatch.setattr(cuts.Cuts, "add_ladders", lambda *_: None)
    without = clear(market).outcome
    assert (with_ladders.status, with_ladders.awards) == ("optimal", without.awards)


def test_windows_improve_on_the_first_selection(monkeypatch):
    def give_up(_):
        raise SolverError("HiGHS", "a fault")

    market = strict_book(48, 50, 0)
    monkeypatch.setattr(selection._Search, "_propose", give_up)
    first = clear(market).outcome.welfare
    monkeypatch.setattr(windows, "_OPTIONS_IN_A_WINDOW", 15)
    assert clear(market).outcome.welfare > first + 1

"""No sequence of commands overloads a line, costs the operator money, or makes anyone pay past its limit."""

import os
from collections import Counter
from random import Random

from tests.support.colluders import Play
from wattbook.clearing.solvers import Simplex, SolverError

SEEDS = range(2000 if os.environ.get("WATTBOOK_LONG") else 25)
ANY_OUTCOME = "optimal", "feasible"


def played(seeds, **terms):
    seen = Counter()
    for seed in seeds:
        try:
            seen += Play(seed, **terms).play()
        except AssertionError as error:
            raise AssertionError(f"seed {seed}: {error}") from error
    return seen


def test_colluding_accounts_cannot_break_the_promise():
    seen = played(SEEDS)
    for kind in ("trades", "levies", "returns", "premiums", "full lines", "gaps", "buy-backs"):
        assert seen[kind], f"no play had {kind}"


def test_the_promise_holds_without_time_to_search():
    assert played(SEEDS[::5], seconds=1e-6, statuses=ANY_OUTCOME)["feasible"]


def test_the_promise_holds_when_the_solver_gives_up(monkeypatch):
    solve, draw = Simplex.solve, Random(0)

    def unreliable(simplex):
        if draw.random() < 0.08:
            raise SolverError("HiGHS", "a fault")
        return solve(simplex)

    monkeypatch.setattr(Simplex, "solve", unreliable)
    seen = played(SEEDS[::5], statuses=ANY_OUTCOME)
    assert seen["feasible"] and seen["left out"]

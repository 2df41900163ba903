"""No sequence of commands overloads a line, costs the operator money, or makes anyone pay past its limit."""

import os
from collections import Counter

from tests.support.colluders import Play

SEEDS = range(2000 if os.environ.get("WATTBOOK_LONG") else 25)


def test_colluding_accounts_cannot_break_the_promise():
    seen = Counter()
    for seed in SEEDS:
        try:
            seen += Play(seed).play()
        except AssertionError as error:
            raise AssertionError(f"seed {seed}: {error}") from error
    for kind in ("trades", "levies", "returns", "premiums", "full lines", "gaps", "buy-backs"):
        assert seen[kind], f"no play had {kind}"

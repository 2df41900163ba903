"""The auction against its own targets for time and memory.

    python benchmarks/auction_scale.py [CASES]

CASES is the folder of cases with known answers. The Italian days are skipped where it is absent.
"""

import sys
from functools import partial
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from wattbook.clearing import Case
from wattbook.formats import read_case
from wattbook_clients.tools.bench import auction
from wattbook_clients.tools.bench.auction_cases import large_book
from wattbook_clients.tools.cli.common import print_table

CASES = Path(__file__).parents[2] / "shared" / "cases"
TARGET_SECONDS = {
    "vpp-buys": 0.2,
    "vpp-sells": 0.2,
    "three-vpps": 0.2,
    "large book": 30.0,
    "large, every-period": 30.0,
    "large feeder": 15.0,
    "2025-04-02": 1.0,
    "2025-04-05": 1.0,
    "2025-04-09": 1.0,
    "2025-04-24": 20.0,
}
TARGET_MB = {"large book": 1024, "large feeder": 2048}


def row(name: str, figures: dict[str, Any]) -> list[object]:
    seconds, megabytes = TARGET_SECONDS.get(name), TARGET_MB.get(name)
    met = figures["status"] == "optimal" and figures["seconds"] <= (seconds or 0)
    met = met and (figures["peak_mb"] or 0) <= (megabytes or 0)
    verdict = None if seconds is None else "met" if met else "missed"
    return [
        name,
        f"{figures['gap']:.1e}",
        figures["seconds"],
        seconds,
        figures["peak_mb"],
        megabytes,
        verdict,
    ]


def under_the_strict_rule() -> Case:
    case = large_book()
    rules = replace(case.settings.auction, time_limit_seconds=30)
    return replace(case, settings=replace(case.settings, block_rule="every-period", auction=rules))


def main(cases: Path) -> None:
    figures = auction.run(quick=False)
    figures["large, every-period"] = auction.measure_apart(under_the_strict_rule, auction.LARGE_BOOK_GAP)
    for day in sorted(cases.glob("italy/*")):
        figures[day.name] = auction.measure(partial(read_case, day), rounds=3)
    header = ["case", "gap", "seconds", "target", "peak MB", "target", "verdict"]
    print_table("The batch auction", header, [row(*item) for item in figures.items()])


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else CASES)

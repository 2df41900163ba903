"""The paper's findings, each as a comparison that our figures may or may not bear out."""

from collections.abc import Iterator
from statistics import fmean
from typing import NamedTuple

from wattbook_clients.tools.studies.dlmp import paper
from wattbook_clients.tools.studies.dlmp.cases import Cases
from wattbook_clients.tools.studies.dlmp.feeder import PLANT_BUSES, PLANTS
from wattbook_clients.tools.studies.dlmp.uncertainty import ALL, Spread

NOISE = 0.005
"""Figures closer than this count as equal, which bears out no direction."""

_REVENUES = {1: "independently", 2: "with vpp3 out", 3: "under light load", 5: "with an intermediary"}


class Direction(NamedTuple):
    """The paper finds `first` to be the greater."""

    finding: str
    first: float
    second: float
    agrees: bool


def directions(cases: Cases, spreads: list[Spread]) -> list[Direction]:
    """Without `spreads`, those about forecast errors are left out."""
    found = (*_revenues(cases), *_prices(cases), *(_uncertainty(spreads) if spreads else ()))
    return [Direction(finding, first, second, first > second + NOISE) for finding, first, second in found]


def _revenues(cases: Cases) -> Iterator[tuple[str, float, float]]:
    for number, how in _REVENUES.items():
        for plant in PLANTS:
            printed, usual = paper.REVENUES[number][plant], paper.REVENUES[4][plant]
            if printed is None or usual is None:
                continue
            there, normal = cases.revenue(number, plant), cases.revenue(4, plant)
            if printed > usual:
                yield f"{plant} earns more {how} than in case 4", there, normal
            else:
                yield f"{plant} earns more in case 4 than {how}", normal, there
    yield "the plants together earn more in case 4 than with an intermediary", cases.total(4), cases.total(5)


def _prices(cases: Cases) -> Iterator[tuple[str, float, float]]:
    mean = {number: fmean(cases.prices(number)) for number in cases.markets}
    yield "the mean price is higher with vpp3 out than in case 4", mean[2], mean[4]
    yield "the mean price is higher in case 4 than under light load", mean[4], mean[3]
    yield "under light load, zero is above the lowest price", 0.0, min(cases.prices(3))
    cheap, dear = (fmean(cases.prices(4, buses)) for buses in (PLANT_BUSES["vpp1"], range(23, 26)))
    yield "the feeder's mean price is above that of buses 34 to 39", mean[4], cheap
    yield "the mean price of buses 23 to 25 is above the feeder's", dear, mean[4]


def _uncertainty(spreads: list[Spread]) -> Iterator[tuple[str, float, float]]:
    reach = {row[:3]: max(-row.lowest, row.highest) for row in spreads}
    yield "errors of 20% move total revenue further than errors of 5%", reach[20, 20, ALL], reach[5, 5, ALL]
    others = max(reach[0, 20, "vpp1"], reach[0, 20, "vpp2"])
    yield "PV errors of 20% move vpp3's revenue further than the others'", reach[0, 20, "vpp3"], others

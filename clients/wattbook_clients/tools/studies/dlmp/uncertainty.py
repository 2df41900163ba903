"""The nine scenarios: the normal case, cleared again and again with other wind and PV output."""

from math import fsum
from random import Random
from typing import NamedTuple

from msgspec.structs import replace

from wattbook.clearing import Case
from wattbook.protocol.resources import Renewable
from wattbook_clients.tools.studies.dlmp import feeder, paper

ALL = "all"


class Draw(NamedTuple):
    wind_percent: int
    pv_percent: int
    seed: int
    run: int


class Spread(NamedTuple):
    """The lowest and highest change of a plant's revenue in one scenario, in % of its income in case 4.

    Revenue is net of costs and can be near zero, so it would make a poor base.
    """

    wind_percent: int
    pv_percent: int
    plant: str
    lowest: float
    highest: float
    paper_lowest: float
    paper_highest: float


def draws(seed: int, runs: int) -> list[Draw]:
    """Without any error every run is the same, so that scenario gets one."""
    return [Draw(wind, pv, seed, run) for wind, pv in paper.SPANS for run in range(runs if wind or pv else 1)]


def perturbed(draw: Draw) -> Case:
    """Each forecast is scaled by its own uniform factor. A run has the same luck in every scenario."""
    case, random = feeder.normal(), Random(f"{draw.seed}/{draw.run}")
    resources = list(case.book.resources)
    for index, each in enumerate(resources):
        if isinstance(each, Renewable):
            error = (draw.wind_percent if each.name.startswith("WT") else draw.pv_percent) / 100
            forecasts = [
                replace(row, forecast_mw=row.forecast_mw * (1 + error * random.uniform(-1, 1)))
                for row in each.forecasts
            ]
            resources[index] = replace(each, forecasts=tuple(forecasts))
    return feeder.with_parts(case, resources, case.loads)


def revenues(draw: Draw) -> list[float]:
    case = perturbed(draw)
    result = feeder.solve(case)
    return [feeder.earnings(plant, case, result).revenue for plant in feeder.PLANTS]


def spreads(outcomes: dict[Draw, list[float]], usual: list[feeder.Earnings]) -> list[Spread]:
    """`outcomes` hold each plant's revenue in a run, and `usual` its earnings in case 4."""
    groups = {plant: [index] for index, plant in enumerate(feeder.PLANTS)} | {ALL: list(range(len(usual)))}
    rows = []
    for scenario, printed in paper.SPANS.items():
        runs = [found for draw, found in outcomes.items() if draw[:2] == scenario]
        for (name, members), span in zip(groups.items(), printed, strict=True):
            base = fsum(usual[index].income for index in members)
            changes = [
                100 * fsum(run[index] - usual[index].revenue for index in members) / base for run in runs
            ]
            rows.append(Spread(*scenario, name, min(changes), max(changes), *span))
    return rows

"""Keeps resources whose figures could defeat the solvers out of a live auction, which everyone shares."""

from collections.abc import Collection
from math import log10

from msgspec.structs import astuple, replace

from wattbook.clearing.case import Case
from wattbook.protocol.resources import GridConnection, Resource, Storage, Turbine, timed_rows

LARGEST_FIGURE = 1e6
LARGEST_QUADRATIC_COST = 1e9
"""Of an hour at full output."""
LEAST_EFFICIENCY = 0.01


def outliers(case: Case) -> dict[str, str]:
    """The resources that are left out from the start, each with the cause."""
    resources = case.book.resources if case.live else ()
    return {resource.name: cause for resource in resources if (cause := _cause(resource))}


def suspects(case: Case) -> list[str]:
    """The resources that may go if the solvers give up: participants' first, and odd figures before plain."""

    def oddity(resource: Resource) -> tuple[bool, float]:
        sizes = (abs(log10(abs(figure))) for figure in _figures(resource) if figure)
        return resource.name in case.declared, max(sizes, default=0.0)

    return [one.name for one in sorted(case.book.resources if case.live else (), key=oddity, reverse=True)]


def without(case: Case, names: Collection[str]) -> Case:
    """The case without these resources. Their firm output stays."""
    if not names:
        return case
    kept = tuple(resource for resource in case.book.resources if resource.name not in names)
    return replace(case, book=replace(case.book, resources=kept))


def _figures(resource: Resource) -> list[float]:
    if isinstance(resource, GridConnection):  # a huge limit is a common way to write "no limit"
        return [price for offer in resource.offers for price in (offer.price, offer.export_price)]
    rows = [astuple(row)[1:] for row in timed_rows(resource)] or [astuple(resource)]
    return [value for row in rows for value in row if isinstance(value, int | float)]


def _cause(resource: Resource) -> str | None:
    if max(map(abs, _figures(resource)), default=0) > LARGEST_FIGURE:
        return f"it has a figure above {LARGEST_FIGURE:g}"
    if isinstance(resource, Turbine):
        hourly = resource.cost_quadratic * max(resource.max_mw, -resource.min_mw) ** 2
        if hourly > LARGEST_QUADRATIC_COST:
            return f"its quadratic cost is above {LARGEST_QUADRATIC_COST:g} an hour"
    if isinstance(resource, Storage) and resource.efficiency_each_way < LEAST_EFFICIENCY:
        return f"its efficiency is below {LEAST_EFFICIENCY}"
    return None

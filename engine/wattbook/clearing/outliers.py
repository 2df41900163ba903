"""Keeps resources whose figures could defeat the solvers out of a live auction, which everyone shares."""

from msgspec.structs import astuple, replace

from wattbook.clearing.case import Case
from wattbook.protocol.resources import GridConnection, Resource, Storage, Turbine, timed_rows

LARGEST_FIGURE = 1e6
LARGEST_QUADRATIC_COST = 1e9
"""Of an hour at full output."""
LEAST_EFFICIENCY = 0.01


def without_outliers(case: Case) -> tuple[Case, list[str]]:
    """The case to clear, and a note for each resource that is left out. Its firm output stays."""
    causes = {resource.name: _cause(resource) for resource in case.book.resources} if case.live else {}
    notes = [f"resource {name!r} is left out: {cause}" for name, cause in causes.items() if cause]
    if not notes:
        return case, []
    kept = tuple(resource for resource in case.book.resources if not causes[resource.name])
    return replace(case, book=replace(case.book, resources=kept)), notes


def _cause(resource: Resource) -> str | None:
    if isinstance(resource, GridConnection):  # a huge limit is a common way to write "no limit"
        figures = [price for offer in resource.offers for price in (offer.price, offer.export_price)]
    else:
        rows = [astuple(row)[1:] for row in timed_rows(resource)] or [astuple(resource)]
        figures = [value for row in rows for value in row if isinstance(value, int | float)]
    if max(map(abs, figures), default=0) > LARGEST_FIGURE:
        return f"it has a figure above {LARGEST_FIGURE:g}"
    if isinstance(resource, Turbine):
        hourly = resource.cost_quadratic * max(resource.max_mw, -resource.min_mw) ** 2
        if hourly > LARGEST_QUADRATIC_COST:
            return f"its quadratic cost is above {LARGEST_QUADRATIC_COST:g} an hour"
    if isinstance(resource, Storage) and resource.efficiency_each_way < LEAST_EFFICIENCY:
        return f"its efficiency is below {LEAST_EFFICIENCY}"
    return None

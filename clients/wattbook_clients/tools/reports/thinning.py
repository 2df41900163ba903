"""Which points of a long series to draw, so that a browser stays quick and no spike is lost."""

from collections.abc import Sequence
from math import isfinite

from wattbook_clients.tools.reports.charts import Values


def points_to_draw(values: Values, most: int) -> Sequence[int]:
    """Indexes, in order: both ends, and the lowest and highest point of each stretch between them."""
    if len(values) <= most:
        return range(len(values))
    stretches = max(1, (most - 2) // 2)
    kept = {0, len(values) - 1}
    for stretch in range(stretches):
        start, end = (len(values) * edge // stretches for edge in (stretch, stretch + 1))
        present = [
            (value, index)
            for index, value in enumerate(values[start:end], start)
            if value is not None and isfinite(value)
        ]
        kept.update((min(present)[1], max(present)[1]) if present else (start,))
    return sorted(kept)


def evenly(count: int, most: int) -> range:
    """Indexes at an equal distance, for values that must stay in step with others."""
    return range(0, count, max(1, -(-count // most)))

"""A bill's chart by day, as SVG: it needs no script, and prints sharply."""

from collections.abc import Mapping, Sequence
from datetime import date
from math import ceil, floor, log10

_WIDTH, _HEIGHT, _LEFT, _TOP, _BOTTOM = 680, 220, 48, 10, 24
_MOST_LABELS = 11


def day_chart(days: Mapping[date, Sequence[float]], flows: Sequence[str], unit: str) -> str:
    """Each day has four flows: two bought, which are stacked upwards, and two sold, stacked downwards."""
    highest = max(own[0] + own[1] for own in days.values())
    lowest = max(own[2] + own[3] for own in days.values())
    step = _step((highest + lowest) or 1.0)
    above, below = max(ceil(highest / step), not lowest), ceil(lowest / step)
    scale = (_HEIGHT - _TOP - _BOTTOM) / ((above + below) * step)
    zero, slot = _TOP + above * step * scale, (_WIDTH - _LEFT) / len(days)
    parts = []
    for tick in range(-below, above + 1):
        y = zero - tick * step * scale
        parts.append(
            f'<path class="{"rule" if tick else "zero"}" d="M{_LEFT} {y:.1f}H{_WIDTH}"/>'
            f'<text x="{_LEFT - 6}" y="{y + 4:.1f}" text-anchor="end">{abs(tick) * step:,.10g}</text>'
        )
    width, every = min(slot * 0.76, 40), ceil(len(days) / _MOST_LABELS)
    for index, (day, own) in enumerate(days.items()):
        middle = _LEFT + (index + 0.5) * slot
        for flow, top in enumerate((own[0], own[0] + own[1], 0.0, -own[2])):
            if own[flow]:
                parts.append(
                    f'<rect class="flow{flow}" x="{middle - width / 2:.2f}" y="{zero - top * scale:.2f}" '
                    f'width="{width:.2f}" height="{own[flow] * scale:.2f}">'
                    f"<title>{day}: {flows[flow]} {own[flow]:,.3f} {unit}</title></rect>"
                )
        if index % every == 0:
            x = min(middle, _WIDTH - 20)
            parts.append(
                f'<text x="{x:.1f}" y="{_HEIGHT - 6}" text-anchor="middle">{day.day} {day:%b}</text>'
            )
    label = f"{unit} bought and sold on each day"
    return f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{label}">{"".join(parts)}</svg>'


def _step(extent: float) -> float:
    """A round distance between rules that gives about five of them."""
    power = 10.0 ** floor(log10(extent / 5))
    return next(power * size for size in (1, 2, 5, 10) if power * size * 5 >= extent * 0.999)

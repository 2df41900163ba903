"""Turns chart descriptions into plotly's JSON. Colours that follow the theme are left to static/plot.js."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any, TypeVar

from wattbook_clients.tools.reports.charts import (
    AnyChart,
    BarChart,
    Chart,
    Colour,
    Guide,
    Heatmap,
    Series,
    Values,
)
from wattbook_clients.tools.reports.scales import Scale, number, plain, shorten
from wattbook_clients.tools.reports.thinning import evenly, points_to_draw

MOST_SERIES = 100
MOST_POINTS = 20_000
"""For one chart. A marker costs a browser far more than a point of a line, hence the lower bounds below."""
MOST_MARKERS = 4_000
MOST_BARS = 5_000
MOST_CELLS_A_SIDE = 1_000

_MOST_IN_LEGEND = 24
_PALETTE = (
    *("#3d8bfd", "#f08c2e", "#22b08a", "#e5566d", "#9a72e8", "#d4b013"),
    *("#27b5d6", "#d96bc0", "#85b135", "#a9795a", "#6b76d9", "#8493a8"),
)
_ROLES = {"buy": "#22b08a", "sell": "#e5566d", "muted": "#8493a8", "strong": "#b12fd6"}

Json = dict[str, Any]
_Item = TypeVar("_Item")


def figure(chart: AnyChart, most_points: int = MOST_POINTS) -> Json:
    """`data` and `layout` for plotly, and a `note` that also says what was left out."""
    omissions: list[str] = []
    if isinstance(chart, Chart):
        data, layout = _lines(chart, most_points, omissions)
    elif isinstance(chart, BarChart):
        data, layout = _bars(chart, omissions)
    else:
        data, layout = _heatmap(chart, omissions)
    return {"data": data, "layout": layout, "note": " ".join(filter(None, [chart.note, *omissions]))}


def _lines(chart: Chart, most_points: int, omissions: list[str]) -> tuple[list[Json], Json]:
    shown = _first([each for each in chart.series if len(each.x)], MOST_SERIES, "series", omissions)
    kept = [_points(each, most_points, len(shown)) for each in shown]
    drawn, total = sum(map(len, kept)), sum(len(each.x) for each in shown)
    if drawn < total:
        omissions.append(f"Thinned to {drawn:,} of {total:,} points.")
    x = Scale(
        chart.x, [each.x[index] for each, indexes in zip(shown, kept, strict=True) for index in indexes]
    )
    y = Scale(chart.y)
    data = []
    for place, (series, indexes) in enumerate(zip(shown, kept, strict=True)):
        data += _traces(series, indexes, place, x, y)
    return data, {
        "xaxis": x.layout(),
        "yaxis": y.layout(),
        "showlegend": 1 < len(shown) <= _MOST_IN_LEGEND,
        "shapes": [_guide(guide, x, y) for guide in chart.guides],
    }


def _points(series: Series, most_points: int, sharers: int) -> Sequence[int]:
    marked = series.style in ("scatter", "line+markers")
    most = max(100, (min(most_points, MOST_MARKERS) if marked else most_points) // sharers)
    return evenly(len(series.x), most) if series.style == "area" else points_to_draw(series.y, most)


def _traces(series: Series, indexes: Sequence[int], place: int, x: Scale, y: Scale) -> list[Json]:
    colour = _colour(series.colour, place)
    marked = series.style in ("scatter", "line+markers") or len(indexes) == 1
    common: Json = {
        "type": "scatter",
        "x": x.spell(series.x[index] for index in indexes),
        "legendgroup": str(place),
    }
    shape = "hv" if series.style == "step" else "linear"
    trace: Json = common | {
        "y": _pick(series.y, indexes),
        "name": plain(shorten(series.name)),
        "mode": "markers" if series.style == "scatter" else "lines+markers" if marked else "lines",
        "line": {"color": colour, "width": 2, "shape": shape, "dash": "dash" if series.dashed else "solid"},
        "marker": {
            "color": colour,
            "size": 4 if len(indexes) > 200 else 9 if series.style == "scatter" else 6,
        },
        "hovertemplate": _hover(series.name, x=x, y=y, labelled=series.labels is not None),
    }
    if series.labels is not None:
        trace["hovertext"] = [plain(series.labels[index]) for index in indexes]
    if series.style == "area":
        trace |= {"stackgroup": "areas", "fillcolor": colour + "88"}
    # A line shows nothing of a point between two gaps, so that gets a marker.
    alone = set() if marked else {run[0] for run in _runs(trace["y"]) if len(run) == 1}
    if alone and series.style in ("line", "step"):
        trace["mode"] = "lines+markers"
        trace["marker"] |= {"size": [5 * (at in alone) for at in range(len(indexes))], "line": {"width": 0}}
    if series.low is None or series.high is None:
        return [trace]
    low, high = _pick(series.low, indexes), _pick(series.high, indexes)
    if marked:
        return [trace | {"error_y": _error_bars(trace["y"], low, high) | {"color": colour}}]
    if alone:
        lone = [value if at in alone else None for at, value in enumerate(trace["y"])]
        trace["error_y"] = _error_bars(lone, low, high) | {"color": colour + "88", "width": 0}
    band = common | _outlines(common["x"], low, high, series.style == "step")
    band |= {"mode": "lines", "line": {"width": 0}, "fill": "toself", "fillcolor": colour + "33"}
    return [band | {"showlegend": False, "hoverinfo": "skip"}, trace]


def _runs(*columns: Values) -> list[list[int]]:
    """The places of each stretch in which no column has a gap."""
    filled = [None not in values for values in zip(*columns, strict=True)]
    return [list(run) for whole, run in groupby(range(len(filled)), filled.__getitem__) if whole]


def _outlines(x: Sequence[Any], low: Values, high: Values, stepped: bool) -> Json:
    """A closed shape for each stretch. One fill between two edges would cross itself at their gaps."""
    points: list[tuple[Any, float | None]] = []
    for run in _runs(low, high):
        corners = [(at, at) for at in run]
        if stepped:
            corners = [(place, at) for at in run for place in (at, at + 1) if place <= run[-1]]
        points += [(x[place], high[at]) for place, at in corners]
        points += [(x[place], low[at]) for place, at in reversed(corners)]
        points.append((None, None))
    return {"x": [place for place, _ in points], "y": [value for _, value in points]}


def _bars(chart: BarChart, omissions: list[str]) -> tuple[list[Json], Json]:
    bars = _first(chart.bars, MOST_SERIES, "series", omissions)
    most = 200 if chart.horizontal else max(100, MOST_BARS // max(1, len(bars)))
    categories = _first(chart.categories, most, "categories", omissions)
    indexes = range(len(categories))
    x, y = Scale(chart.x, categories, numbers="category"), Scale(chart.y)
    along, across = ("y", "x") if chart.horizontal else ("x", "y")
    data = []
    for place, bar in enumerate(bars if categories else ()):
        trace: Json = {
            "type": "bar",
            "orientation": "h" if chart.horizontal else "v",
            "name": plain(shorten(bar.name)),
            along: x.spell(categories),
            across: _pick(bar.values, indexes),
            "marker": {"color": _colour(bar.colour, place), "line": {"width": 0}},
            "hovertemplate": _hover(bar.name, labelled=False, **{along: x, across: y}),
        }
        if bar.low is not None and bar.high is not None:
            ends = _pick(bar.low, indexes), _pick(bar.high, indexes)
            trace[f"error_{across}"] = _error_bars(trace[across], *ends)
        data.append(trace)
    layout: Json = {
        f"{along}axis": x.layout() | {"showgrid": False},
        f"{across}axis": y.layout(),
        "barmode": "relative" if chart.stacked else "group",
        "bargap": 0.25 if len(categories) > 2 else 0.5,
        "showlegend": 1 < len(bars) <= _MOST_IN_LEGEND,
        "shapes": [_guide(guide, x, y, turned=chart.horizontal) for guide in chart.guides],
    }
    if chart.horizontal:
        layout["yaxis"]["autorange"] = "reversed"
        thickness = 22 if chart.stacked else max(22, 12 * len(bars))
        layout["height"] = max(340, min(4000, 100 + thickness * len(categories)))
    return data, layout


def _heatmap(chart: Heatmap, omissions: list[str]) -> tuple[list[Json], Json]:
    rows, columns = (evenly(len(side), MOST_CELLS_A_SIDE) for side in (chart.rows, chart.columns))
    for name, side in (("row", rows), ("column", columns)):
        if side.step > 1:
            omissions.append(f"One {name} in {side.step} is drawn.")
    x = Scale(chart.x, [chart.columns[index] for index in columns], numbers="category")
    y = Scale(chart.y, [chart.rows[index] for index in rows], numbers="category")
    z = Scale(chart.colour)
    trace: Json = {
        "type": "heatmap",
        "x": x.spell(x.positions),
        "y": y.spell(y.positions),
        "z": [_pick(chart.values[index], columns) for index in rows],
        "colorscale": "diverging" if chart.diverging else "prices",
        "colorbar": {"title": {"text": z.title, "side": "right"}, "thickness": 12, "outlinewidth": 0},
        "hoverongaps": False,
        "zhoverformat": ",.8~r",
        "hovertemplate": _hover("", labelled=False, x=x, y=y, z=z),
    }
    if len(rows) <= 30 and len(columns) <= 12:  # room for the figures themselves
        trace["text"] = [["" if cell is None else _short(cell) for cell in row] for row in trace["z"]]
        trace |= {"texttemplate": "%{text}", "textfont": {"color": "#0b1019"}, "xgap": 2, "ygap": 2}
    if chart.colour.limits:
        trace["zmin"], trace["zmax"] = chart.colour.limits
    elif chart.diverging:
        trace["zmid"] = 0
    bare = {"showgrid": False, "zeroline": False}
    return [trace] if rows and columns else [], {
        "xaxis": x.layout() | bare,
        "yaxis": y.layout() | bare | {"autorange": "reversed"},
        "height": max(260, min(640, 110 + 18 * len(rows))),
    }


def _first(items: Sequence[_Item], most: int, what: str, omissions: list[str]) -> list[_Item]:
    if len(items) > most:
        omissions.append(f"The first {most:,} of {len(items):,} {what} are drawn.")
    return list(items[:most])


def _pick(values: Values, indexes: Sequence[int]) -> list[float | None]:
    return [number(values[index]) for index in indexes]


def _short(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _colour(colour: Colour | None, place: int) -> str:
    if isinstance(colour, str):
        return _ROLES[colour]
    return _PALETTE[(place if colour is None else colour) % len(_PALETTE)]


def _hover(name: str, *, labelled: bool, **scales: Scale) -> str:
    lines = [f"<b>{plain(name)}</b>"] if name else []
    lines += ["%{hovertext}"] if labelled else []
    lines += [f"{scale.title}: %{{{letter}}}" for letter, scale in scales.items()]
    return "<br>".join(lines) + "<extra></extra>"


def _error_bars(values: Values, low: Values, high: Values) -> Json:
    def distances(ends: Values) -> list[float | None]:
        pairs = zip(values, ends, strict=True)
        return [None if value is None or end is None else number(abs(end - value)) for value, end in pairs]

    return {"array": distances(high), "arrayminus": distances(low), "thickness": 1.5, "width": 4}


def _guide(guide: Guide, x: Scale, y: Scale, *, turned: bool = False) -> Json:
    (value,) = x.spell([guide.x]) if guide.y is None else y.spell([guide.y])
    at, span = ("x", "y") if (guide.y is None) != turned else ("y", "x")
    anchors = (
        {"xanchor": "left", "yanchor": "top"} if at == "x" else {"xanchor": "right", "yanchor": "bottom"}
    )
    return {
        "type": "line",
        **{f"{at}ref": at, f"{at}0": value, f"{at}1": value},
        **{f"{span}ref": "paper", f"{span}0": 0, f"{span}1": 1},
        "line": {"color": _ROLES["muted"], "width": 1.5, "dash": "dot"},
        "label": {"text": plain(guide.label), "textposition": "end", "textangle": 0, **anchors},
    }

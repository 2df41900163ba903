"""Writes a report: each table as CSV, and one page that holds its own data, scripts and styles."""

import json
from collections.abc import Iterator, Sequence
from decimal import Decimal
from html import escape
from itertools import zip_longest
from math import isfinite
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from string import Template

from wattbook.protocol.errors import WattbookError
from wattbook_clients.tools.reports.assets import STATIC, plotly_script
from wattbook_clients.tools.reports.charts import Choice
from wattbook_clients.tools.reports.document import Heading, Report, Section, Table
from wattbook_clients.tools.reports.figures import MOST_POINTS, Json, figure

MOST_ROWS = 5_000
"""Of one table, on the page. Its CSV file has them all."""
MOST_CHOICES = 400


def write_report(report: Report, out_folder: str | PathLike[str]) -> Path:
    """Write `<name>.csv` for each table and `report.html`, whose path is returned. Creates the folder."""
    folder = Path(out_folder)
    page = folder / "report.html"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        sections = [_section(section, folder) for section in report.sections]
        page.write_text(_page(report, sections), "utf-8", errors="replace")
    except FileExistsError:
        raise WattbookError(f"cannot write the report to {folder}: it is a file, not a folder") from None
    except OSError as error:
        raise WattbookError(
            f"cannot write the report to {error.filename or folder}: {error.strerror}"
        ) from None
    return page


def _section(section: Section, folder: Path) -> Json:
    if isinstance(section, Heading):
        return {"kind": "heading", "title": section.title, "note": section.text}
    if isinstance(section, Table):
        return _table(section, folder)
    if isinstance(section, Choice):
        return _choice(section)
    return {"kind": "chart", "title": section.title, "wide": section.wide, "figures": [figure(section)]}


def _choice(choice: Choice) -> Json:
    names = list(choice.charts)[:MOST_CHOICES]
    if choice.selected is not None and choice.selected not in names:
        names[-1] = choice.selected
    note = choice.note
    if len(names) < len(choice.charts):
        note += f" The menu holds {len(names):,} of {len(choice.charts):,} charts."
    most_points = max(1_000, min(MOST_POINTS, 10 * MOST_POINTS // max(1, len(names))))
    return {
        "kind": "chart",
        "title": choice.title,
        "note": note,
        "wide": choice.wide,
        "menu": {"label": choice.label, "names": list(map(str, names))},
        "selected": 0 if choice.selected is None else names.index(choice.selected),
        "figures": [figure(choice.charts[name], most_points) for name in names],
    }


def _table(table: Table, folder: Path) -> Json:
    from wattbook.formats.output import write_csv

    shown: list[Sequence[object]] = []
    count = 0

    def noting_rows() -> Iterator[Sequence[object]]:
        nonlocal count
        for count, row in enumerate(table.rows, 1):
            if count <= MOST_ROWS:
                shown.append(tuple(row))
            yield row

    write_csv(folder / table.file_name, table.header, noting_rows())
    return {
        "kind": "table",
        "title": table.title or table.name.replace("_", " ").replace("-", " ").capitalize(),
        "note": table.note,
        "file": table.file_name,
        "header": list(table.header),
        "rows": [[_cell(value) for value in row] for row in shown],
        "places": [_decimal_places(column) for column in zip_longest(*shown)],
        "count": count,
    }


def _decimal_places(column: Sequence[object]) -> int | None:
    """Decimals were rounded on purpose, as on a statement that must add up, so they keep their places."""
    exact = [value for value in column if isinstance(value, Decimal) and value.is_finite()]
    return min(6, max(0, *(-int(value.as_tuple().exponent) for value in exact))) if exact else None


def _cell(value: object) -> object:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return int(value) if abs(int(value)) < 2**53 else str(value)
    if isinstance(value, Real | Decimal):
        return float(value) if isfinite(value) else None
    return str(value)


def _page(report: Report, sections: list[Json]) -> str:
    content = {
        "notes": list(report.notes),
        "headlines": [vars(headline) | {"value": _cell(headline.value)} for headline in report.headlines],
        "sections": sections,
    }
    has_charts = any(section["kind"] == "chart" for section in sections)
    return Template(_static("report.html")).substitute(
        title=escape(report.title),
        style=_static("theme.css") + _static("report.css"),
        # With no "<" in it, nothing in the data can end its script element.
        content=json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        plotly=plotly_script().read_text("utf-8") if has_charts else "",
        script="".join(map(_static, ("elements.js", "plot.js", "table.js", "report.js"))),
    )


def _static(name: str) -> str:
    return (STATIC / name).read_text("utf-8")

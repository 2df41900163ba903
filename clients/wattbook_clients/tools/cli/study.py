"""`wattbook study`: run one of the papers' experiments."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wattbook_clients.tools.cli.common import AsJson, OutFolder, print_json, print_table, progress
from wattbook_clients.tools.studies import STUDIES, StudyOptions, run_study

if TYPE_CHECKING:
    from wattbook_clients.tools.reports import Report

MAX_PRINTED_ROWS = 40


def study(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"One of: {', '.join(STUDIES)}.")],
    seed: Annotated[int, typer.Option(metavar="N", help="One seed always gives the same result.")] = 0,
    runs: Annotated[int | None, typer.Option(metavar="N", help="Runs or trials, where it repeats.")] = None,
    full: Annotated[bool, typer.Option("--full", help="Many runs in place of the quick default.")] = False,
    out: OutFolder = None,
    as_json: AsJson = False,
) -> None:
    """Run one of the papers' experiments."""
    with progress(name) as advance:
        result = run_study(name, StudyOptions(seed=seed, runs=runs, full=full, progress=advance))
    show_result({"study": name, "seed": seed, **result.data}, result.report, out, as_json)


def show_result(data: object, report: "Report", out: Path | None, as_json: bool) -> None:
    """Write a report under `out`, and print either the data or the report's short tables and notes.

    A table whose rows come from a generator is only written.
    """
    from wattbook_clients.tools.reports import Table, write_report

    if out is not None:
        write_report(report, out)
    if as_json:
        print_json(data)
        return
    for section in report.sections:
        if isinstance(section, Table) and isinstance(rows := section.rows, Sequence):
            title = section.title or section.name.replace("_", " ").replace("-", " ").capitalize()
            if len(rows) <= MAX_PRINTED_ROWS:
                print_table(title, section.header, rows)
            else:
                print(f"{title}: {len(rows):,} rows, which --out writes to {section.file_name}\n")
    for note in report.notes:
        print(note)
    if out is not None:
        print(f"Wrote the tables and report.html to {out}")

"""Several exports of one meter: month after month, or a file for each direction."""

from collections.abc import Sequence
from math import isclose
from pathlib import Path

from wattbook.formats.exports.meter import Metered, read_meter_export
from wattbook.formats.exports.spans import Span, find_gaps, gap_note
from wattbook.formats.options import TableOptions
from wattbook.formats.text import FilePath
from wattbook.protocol.errors import InputError
from wattbook.protocol.periods import parse_time
from wattbook.protocol.settings import Settings


def read_meter_exports(paths: Sequence[FilePath], market: Settings, options: TableOptions) -> Metered:
    """A period needs a value in each direction that any of the files has. Notes begin with their file."""
    flows: tuple[dict[str, tuple[float, str]], ...] = ({}, {})
    understood, notes, touched = [], [], set[float]()
    length = market.period_minutes * 60
    for path in paths:
        name, metered = Path(path).name, read_meter_export(path, market, options)
        if len(paths) == 1:
            return metered._replace(notes=[f"{name}: {note}" for note in metered.notes])
        understood += [name, *(f"  {line}" for line in metered.understood)]
        notes += [f"{name}: {note}" for note in metered.notes[bool(metered.gaps) :]]
        touched.update(map(parse_time, metered.energy))
        touched.update(
            t for gap in metered.gaps for t in (parse_time(gap.start), parse_time(gap.end) - length)
        )
        for side in metered.sides:
            for period, energy in metered.energy.items():
                value, other = flows[side].setdefault(period, (energy[side], name))
                if not isclose(value, energy[side], abs_tol=1e-9):
                    cause = f"{other} has other energy {('drawn', 'fed in')[side]} at {period}: keep one file"
                    raise InputError(cause, file=path)
    sides = tuple(side for side in (0, 1) if flows[side])
    periods = sorted(
        at for at in flows[0].keys() | flows[1].keys() if all(at in flows[side] for side in sides)
    )
    joined = {at: (flows[0].get(at, (0.0,))[0], flows[1].get(at, (0.0,))[0]) for at in periods}
    covered = [Span(int(start), int(start) + length, None) for start in touched]
    gaps = find_gaps((int(parse_time(period)) for period in periods), covered, market)
    return Metered(joined, understood, gaps, [*gap_note(gaps, "reading"), *notes], sides)

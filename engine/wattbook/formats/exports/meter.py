"""A supplier's meter export as net energy in each of a market's periods."""

from collections.abc import Sequence
from itertools import pairwise
from math import isclose
from typing import NamedTuple

from wattbook.formats.exports import directions, registers
from wattbook.formats.exports.channels import Channel, Export
from wattbook.formats.exports.spans import (
    Gap,
    Point,
    Span,
    by_period,
    ends_before_change,
    find_gaps,
    gap_note,
    is_uneven,
    points,
    spans,
    step_of,
    without_placeholders,
)
from wattbook.formats.measures import Measure, per_mwh, unit_alone
from wattbook.formats.options import TableOptions
from wattbook.formats.text import FilePath
from wattbook.formats.words import quoted
from wattbook.protocol.periods import format_time
from wattbook.protocol.resources import MAX_MAGNITUDE
from wattbook.protocol.settings import Settings

_KINDS = ("energy in each interval", "a register that counts up", "mean power")
_ENERGY, _REGISTER, _POWER = _KINDS
_Sums = dict[int, tuple[float, int]]


class Metered(NamedTuple):
    energy: dict[str, tuple[float, float]]
    """Drawn and fed in, in the market's unit, by each period's start in UTC."""
    understood: list[str]
    gaps: list[Gap]
    notes: list[str]
    sides: tuple[int, ...] = (0, 1)
    """The directions that the file has, as places in each pair of `energy`."""

    @property
    def net(self) -> dict[str, float]:
        return {period: round(fed_in - drawn, 12) + 0.0 for period, (drawn, fed_in) in self.energy.items()}


class _Series(NamedTuple):
    channel: Channel
    measure: Measure
    kind: str
    points: list[Point]

    @property
    def uneven(self) -> bool:
        return is_uneven(self.channel.export, self.points)


def read_meter_export(path: FilePath, market: Settings, options: TableOptions) -> Metered:
    export = Export(path, options, market.timezone)
    chosen = directions.chosen_by_user(export)
    offered = _series(export, chosen or directions.sides(export, directions.electricity(export)))
    sides = offered if chosen else [_best(export, side) for side in offered]
    used = [series for side in sides for series in side]
    if not used:
        raise export.sheet.error("the chosen columns hold no values")
    if not chosen and any(series.kind == _REGISTER for series in used):
        registers.check_multiplier(export)
    marks = _marks(export, used)
    own = _spans(export, used, marks, market)
    drawn, fed_in = (
        [by_period(export, own[s.channel], market, s.kind != _POWER) for s in side] for side in sides
    )
    energy = _energy(export, sides, (drawn, fed_in), market)
    everything = [span for one in own.values() for span in one]
    if not everything:
        raise export.sheet.error("a register needs two readings to show any energy")
    gaps = find_gaps(energy, everything, market)
    export.note_unused([series.channel for series in used])
    notes = [*gap_note(gaps, "reading"), *export.notes, *_doubts(export, used, everything, market)]
    present = tuple(side for side in (0, 1) if sides[side])
    by_name = {format_time(period): energy[period] for period in sorted(energy)}
    return Metered(by_name, _understood(export, sides, marks, everything), gaps, notes, present)


def _series(export: Export, sides: directions.Sides) -> list[list[_Series]]:
    channels = [channel for side in sides for channel in side if not channel.is_empty]
    measures = {channel: _measure(channel) for channel in channels}
    if not any(measures.values()) and channels:
        name = quoted(channels[0].name)
        raise export.sheet.error(
            f"the file does not name the unit of {name}: give --meter-unit Wh, kWh, W or kW"
        )
    # "Import (kWh)" beside a plain "Export" is in the same unit, if the file has only one.
    stated = {measure[:2]: measure for measure in measures.values() if measure}
    shared = next(iter(stated.values())) if len(stated) == 1 else None
    known = {channel: measure for channel in channels if (measure := measures[channel] or shared)}
    series = {channel: without_placeholders(points(channel)) for channel in known}
    counting = {c: registers.counts_up(c, series[c]) for c in known if known[c].dimension == "energy"}
    told = export.options.meter_values
    usual = any(counting.values()) and False not in counting.values()

    def kind(channel: Channel) -> str:
        if channel not in counting:
            return _POWER
        is_register = usual if counting[channel] is None else counting[channel]
        return _REGISTER if (told == "register" if told else is_register) else _ENERGY

    return [[_Series(c, known[c], kind(c), series[c]) for c in side if c in known] for side in sides]


def _measure(channel: Channel) -> Measure | None:
    export = channel.export
    measure = (
        unit_alone(export.options.meter_unit or "")
        or channel.measure
        or export.title_measure("energy", "power")
        or unit_alone(export.sheet.supplier.unit or "")
    )
    return measure if measure and measure.dimension in ("energy", "power") else None


def _best(export: Export, side: list[_Series]) -> list[_Series]:
    """A file may give the same flow as energy, as a register and as power."""
    # A tariff register that hardly moves may not show that it is one, but its twins do.
    if any(s.kind == _REGISTER for s in side):
        twins = {directions.family(s.channel) for s in side if s.kind == _REGISTER}
        side = [
            s._replace(kind=_REGISTER) if s.kind == _ENERGY and directions.family(s.channel) in twins else s
            for s in side
        ]
    kind = min((series.kind for series in side), key=_KINDS.index, default=None)
    parts = directions.parts_of_one(export, [series.channel for series in side if series.kind == kind])
    return [series for series in side if series.channel in parts]


def _marks(export: Export, used: Sequence[_Series]) -> str:
    """Whether a row's time is the start or the end of its interval."""
    times = export.times
    if times.ends or times.counted:
        return "start"
    if marks := export.options.meter_times or times.marks:
        return marks
    plain = [series for series in used if series.kind != _REGISTER]
    if not plain or export.sheet.supplier.changes_only:
        return "start"
    if (
        export.sheet.supplier.marks_end
        or ends_before_change(plain[0].channel)
        or _follows_a_register(plain[0])
    ):
        return "end"
    clocks = sorted({clock.replace(tzinfo=None) for clock in times.clocks if clock})
    if len(clocks) > 2 and not (clocks[-1].hour or clocks[-1].minute):
        midnight = clocks[0] - (clocks[1] - clocks[0])
        if not (midnight.hour or midnight.minute) and midnight.date() == clocks[0].date():
            return "end"  # whole days, from 00:15 to 00:00
    export.notes.append(
        "each time is taken as the start of its interval: if it is the end, give --meter-times end"
    )
    return "start"


def _follows_a_register(series: _Series) -> bool:
    """Whether each row's energy is the rise of a register since the row before."""
    for other in series.channel.export.channels:
        if (
            other.label == series.channel.label
            and other is not series.channel
            and directions.is_energy(other)
        ):
            by_row = dict(zip(other.rows, other.values, strict=True))
            steps = [(by_row[a.row], by_row[b.row], b.value) for a, b in pairwise(series.points[:50])]
            fits = [isclose(b - a, energy, abs_tol=0.002) for a, b, energy in steps if a and b and energy]
            if len(fits) > 1 and all(fits):
                return True
    return False


def _spans(export: Export, used: list[_Series], marks: str, market: Settings) -> dict[Channel, list[Span]]:
    plain = [series for series in used if series.kind != _REGISTER]
    last = max((series.points[-1].time for series in used if series.points), default=0)
    held = {series.channel: _held(export, series, last) for series in used}
    found = spans(export, [held[s.channel] for s in plain], marks, export.options.interval) if plain else []
    own = {series.channel: one for series, one in zip(plain, found, strict=True)}
    for series in used:
        if series.kind == _REGISTER:
            own[series.channel] = registers.rises(
                series.channel, held[series.channel], series.measure.scale, market
            )
    return own


def _held(export: Export, series: _Series, last: int) -> list[Point]:
    """In a log of changes, a sensor that has gone quiet keeps its value to the end of the file."""
    found = series.points
    if export.sheet.supplier.changes_only and found and found[-1].time < last:
        return [*found, found[-1]._replace(time=last)]
    return found


def _energy(
    export: Export, sides: list[list[_Series]], sums: Sequence[list[_Sums]], market: Settings
) -> dict[int, tuple[float, float]]:
    """Only the periods that every channel covers in full, unless the channels take turns."""
    length = market.period_minutes * 60
    totals = []
    for side, parts in zip(sides, sums, strict=True):
        factors = [series.measure.scale * per_mwh(market.unit) for series in side]
        # Beside a column for the other direction, a minus only repeats what the header says.
        if all(sides) and all(map(_is_never_positive, side)):
            factors = [-factor for factor in factors]
        cover = sum if _take_turns([[series] for series in side]) else min
        totals.append(
            {
                period: (
                    sum(
                        part.get(period, (0, 0))[0] * factor
                        for part, factor in zip(parts, factors, strict=True)
                    ),
                    cover([part.get(period, (0, 0))[1] for part in parts]),
                )
                for period in set().union(*parts)
            }
        )
    cover = sum if not all(sides) or _take_turns(sides) else min
    energy = {}
    for period in totals[0].keys() | totals[1].keys():
        (drawn, first), (fed_in, second) = (total.get(period, (0.0, 0)) for total in totals)
        if max(abs(drawn), abs(fed_in)) > MAX_MAGNITUDE:
            raise export.sheet.error(f"the energy at {format_time(period)} is not within ±{MAX_MAGNITUDE:g}")
        if cover([first, second]) >= length:
            energy[period] = round(drawn, 12) + 0.0, round(fed_in, 12) + 0.0
    return energy


def _is_never_positive(series: _Series) -> bool:
    return all((point.value or 0) <= 0 for point in series.points)


def _take_turns(groups: Sequence[Sequence[_Series]]) -> bool:
    if len(groups) < 2 or any(s.kind == _REGISTER or s.uneven for group in groups for s in group):
        return False
    return directions.take_turns(
        [{p.time for s in group for p in s.points if p.value is not None} for group in groups]
    )


def _doubts(export: Export, used: list[_Series], own: list[Span], market: Settings) -> list[str]:
    notes = []
    if count := len(export.estimated & {point.row for series in used for point in series.points}):
        notes.append(f"the supplier marks {count:,} of the values as estimated")
    longer = [span for span in own if span.value and span.end - span.start > market.period_minutes * 60]
    if longer and not any(series.uneven for series in used):
        notes.append(f"intervals of {step_of(longer)} are shared out evenly over their periods")
    for series in used:
        values = [point.value for point in series.points if point.value is not None]
        climbs = len(set(values)) > 5 and values == sorted(values)
        huge = min(values, default=0) * series.measure.scale > 0.5 and len(set(values)) < 3
        if series.kind == _ENERGY and not export.options.meter_values and (climbs or huge):
            name = quoted(series.channel.name)
            notes.append(
                f"{name} never falls: if it is a register that counts up, give --meter-values register"
            )
    return notes


def _understood(export: Export, sides: list[list[_Series]], marks: str, own: list[Span]) -> list[str]:
    used = [series for side in sides for series in side]
    lines = [f"Layout: {export.sheet.supplier.name}"] if export.sheet.supplier.name else []
    what = (
        "when the registers were read"
        if all(s.kind == _REGISTER for s in used)
        else f"the {marks} of each interval"
    )
    step = "at uneven times" if any(series.uneven for series in used) else f"every {step_of(own)}"
    lines.append(f"Times: {export.clock}, {what}, {step}")
    for title, side in zip(("Drawn", "Fed in"), sides, strict=True):
        lines += [f"{title}: {quoted(s.channel.name)}, {s.kind}, in {s.measure.text}" for s in side]
    return lines

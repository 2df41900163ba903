"""Which of an export's channels are energy drawn from the grid, and which are energy fed into it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from wattbook.formats.exports import vocabulary as words
from wattbook.formats.exports.channels import Channel, Export, listed, matching
from wattbook.formats.measures import names_money
from wattbook.formats.words import quoted

Role = Literal["export", "import", "production", "consumption", "delivery"]
Sides = tuple[list[Channel], list[Channel]]
"""Drawn, and fed in."""

_ROLES: dict[Role, words.Words] = {
    "export": words.EXPORT,
    "import": words.IMPORT,
    "consumption": words.CONSUMPTION,
    "production": words.PRODUCTION,
    "delivery": words.DELIVERY,
}
_CHOOSE = "name the right ones with --drawn NAME and --fed-in NAME"


def chosen_by_user(export: Export) -> Sides | None:
    options = export.options
    if not (options.drawn or options.fed_in):
        return None
    drawn, fed_in = _named(export, "--drawn", options.drawn), _named(export, "--fed-in", options.fed_in)
    if both := [channel.name for channel in drawn if channel in fed_in]:
        raise export.sheet.error(f"--drawn and --fed-in both match {listed(both)}: give more of the name")
    return drawn, fed_in


def _named(export: Export, flag: str, names: Sequence[str]) -> list[Channel]:
    found: list[Channel] = []
    for name in names:
        if not (channels := matching(name, export.channels)):
            choices = listed(channel.name for channel in export.channels)
            raise export.sheet.error(f"{flag} {quoted(name)} is none of {choices}")
        found += [channel for channel in channels if channel not in found]
    return found


def electricity(export: Export) -> list[Channel]:
    """The channels that may hold active energy or power."""
    channels = [channel for channel in export.channels if is_energy(channel) and not channel.is_empty]
    if aside := export.sheet.supplier.second_choice:
        channels = [channel for channel in channels if channel.name not in words.Words(aside)] or channels
    channels = [c for c in channels if not (c.measure and "va" in c.measure.text.lower())] or channels
    telling = [c for c in channels if c.header in words.VALUE or _role(c.header) or _has_own_unit(c)]
    if not (found := telling or channels):
        names = listed(dict.fromkeys(channel.name for channel in export.channels))
        raise export.sheet.error(f"none of {names} holds readings of electricity: {_CHOOSE}")
    return found


def _has_own_unit(channel: Channel) -> bool:
    return channel.measure is not None and channel.measure.text not in channel.label


def is_energy(channel: Channel) -> bool:
    if channel.measure and channel.measure.dimension not in ("energy", "power"):
        return False
    name = words.LENGTH.removed_from(channel.name)
    return not (name in words.OTHER_THINGS or names_money(channel.header) or "%" in channel.header)


def _role(text: str) -> Role | None:
    if (text in words.TO_GRID) != (text in words.FROM_GRID):
        return "export" if text in words.TO_GRID else "import"
    roles = [role for role, some in _ROLES.items() if text in some]
    if {"import", "export"} <= set(roles) or roles[:2] == ["consumption", "production"]:
        return None  # a heading over both directions
    return roles[0] if roles else None


def _channel_role(channel: Channel) -> Role | None:
    supplier = channel.export.sheet.supplier
    if supplier.fed_in and channel.name in words.Words(supplier.fed_in):
        return "export"
    if supplier.drawn not in ("", "*") and channel.name in words.Words(supplier.drawn):
        return "import"
    roles = _role(channel.label), _role(channel.header)
    # "Electric usage" may stand in every row, beside columns for import and export.
    return next((role for role in roles if role in ("import", "export")), roles[0] or roles[1])


def sides(export: Export, channels: list[Channel]) -> Sides:
    """What passes the connection goes before what a site uses and makes behind it."""
    by_role: dict[Role | None, list[Channel]] = {role: [] for role in (*_ROLES, None)}
    for channel in channels:
        by_role[_channel_role(channel)].append(channel)
    drawn = by_role["import"] or by_role["consumption"]
    fed_in = by_role["export"] or (by_role["delivery"] if drawn else []) or by_role["production"]
    if not (drawn or fed_in):
        return _unnamed(export, channels)
    alike = [c for c in by_role[None] if _dimension(c) == _dimension((drawn or fed_in)[0])]
    if not drawn and (by_role["delivery"] or by_role["export"]):
        drawn = by_role["delivery"] or alike  # "Electricity 1" beside "Electricity 1 Returned"
    # What a roof makes is not what is fed in, where the import is already net of it.
    behind = by_role["production"] and (by_role["consumption"] or by_role["import"])
    # A column in an unknown language may be the other direction, which must not be dropped.
    unknown = not (drawn and fed_in) and any(_dimension(c) and not _is_plain(c) for c in alike)
    missed = _missed_flows(export, [*drawn, *fed_in], has_import=bool(by_role["import"]))
    if unknown or missed or (behind and bool(by_role["import"]) != bool(by_role["export"])):
        names = listed(channel.name for channel in (*channels, *missed))
        raise export.sheet.error(f"the file does not say which of {names} pass the connection: {_CHOOSE}")
    return drawn, fed_in


def _missed_flows(export: Export, chosen: list[Channel], has_import: bool) -> list[Channel]:
    """Columns that show the chosen ones to be more, or less, than what passes the connection."""
    in_parts = any("to" in words.folded(channel.name).split() for channel in chosen)
    return [
        channel
        for channel in export.channels
        if not channel.is_empty
        and (
            (in_parts and channel.name in words.BATTERY_AND_GRID)
            or (not has_import and channel.name in words.SELF_CONSUMPTION)
        )
    ]


def _is_plain(channel: Channel) -> bool:
    """Whether its name only says that it is a value, as `Meter reading` beside `Consumption` does."""
    rest = channel.name
    for some in (words.VALUE, words.REGISTER, words.IDENTITY, words.TOTAL, words.TARIFF):
        rest = some.removed_from(rest)
    return not rest.strip()


def _dimension(channel: Channel) -> str | None:
    return channel.measure.dimension if channel.measure else None


def _unnamed(export: Export, channels: list[Channel]) -> Sides:
    """No column names a direction, but the title, the file's name or its known layout may."""
    sheet = export.sheet
    for source, texts in (("title", sheet.titles), ("name", [Path(sheet.path).stem])):
        roles = {_role(words.FILE_WORDS.removed_from(text)) for text in texts}
        drawn, fed_in = roles & {"import", "consumption"}, roles & {"export", "production"}
        if bool(drawn) != bool(fed_in):
            export.notes.append(f"the direction is taken from the file's {source}")
            return (channels, []) if drawn else ([], channels)
    if sheet.supplier.drawn == "*":
        export.notes.append(
            f"files of {sheet.supplier.name} name no direction: if it is not drawn, use --fed-in"
        )
        return channels, []
    name = quoted(channels[0].name)
    raise sheet.error(
        f"the file does not say in which direction {listed(channel.name for channel in channels)} flows: "
        f"give --drawn {name} if a positive value is consumption, or --fed-in {name}"
    )


def family(channel: Channel) -> str:
    """What the tariffs of one register have in common: the name without the tariff."""
    return " ".join(words.TARIFF.removed_from(channel.name).split())


def parts_of_one(export: Export, channels: list[Channel]) -> list[Channel]:
    """Of the channels in one direction, those that add up to the whole: a total, or tariffs, or phases."""
    if len(channels) < 2:
        return channels
    phases = [c for c in channels if c.name in words.PHASE]
    tariffs = [c for c in channels if c not in phases and words.LENGTH.removed_from(c.name) in words.TARIFF]
    wholes = [c for c in channels if c not in phases and c not in tariffs]
    if len(wholes) > 1:
        wholes = [c for c in wholes if c.name in words.TOTAL] or wholes
    if len(wholes) == 1 and (wholes[0].name in words.TOTAL or _holds_the_sum(wholes[0], tariffs or phases)):
        return wholes
    parts = tariffs or phases
    meters = {
        tuple(word for word in words.folded(c.name).split() if len(word) > 3 and word.isdecimal())
        for c in parts
    }
    if (not wholes and len(meters) == 1) or take_turns([_valued_times(channel) for channel in channels]):
        return channels if wholes else parts
    names = listed(channel.name for channel in channels)
    raise export.sheet.error(f"the file does not say whether {names} add up: {_CHOOSE}")


def _holds_the_sum(whole: Channel, parts: list[Channel]) -> bool:
    total, of_parts = (sum(filter(None, (v for c in some for v in c.values))) for some in ([whole], parts))
    return abs(total - of_parts) <= 0.02 * abs(total)


def _valued_times(channel: Channel) -> set[object]:
    clocks = channel.export.times.clocks
    return {clocks[row] for row, value in zip(channel.rows, channel.values, strict=True) if value is not None}


def take_turns(times: Sequence[set[object]]) -> bool:
    """Whether these series hardly ever have a value at the same time, as day and night tariffs."""
    shared = sum(map(len, times)) - len(set().union(*times))
    return shared <= min(map(len, times)) / 5

"""Scenario files: a market, a timetable and its bots, in TOML."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

from msgspec import Struct, field

from wattbook.clearing import Case
from wattbook.formats.cases import locate_case, read_case
from wattbook.formats.options import DEFAULT_OPTIONS, TableOptions
from wattbook.formats.settings_file import read_toml
from wattbook.protocol.errors import InputError
from wattbook.protocol.periods import parse_time
from wattbook.protocol.settings import Settings
from wattbook_clients.simulation.households import Household, Street
from wattbook_clients.simulation.timetable import Timetable
from wattbook_clients.strategies.bot import Bot, choose_side, naming
from wattbook_clients.strategies.catalogue import find_strategy, make_strategy
from wattbook_clients.strategies.parameters import check_range
from wattbook_clients.strategies.profile_file import Use, make_profile
from wattbook_clients.strategies.profiles import BotSide
from wattbook_clients.strategies.rules import Rules

MAX_BOTS = 100_000
MAX_INVENTED_ROWS = 5_000_000


class _BotEntry(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    name: str
    strategy: str
    side: BotSide | None = None
    profile: str | None = None
    household: Household | None = None
    """In place of a profile: an invented one."""
    quantity: float | None = None
    limit: float | None = None
    count: int = 1
    last_limit: float | None = None
    """With `count`: the limit of the last copy. Those of the others step evenly from `limit`."""
    portion: float = 1.0
    bus: str | int | None = None
    parameters: dict[str, Any] = {}

    def __post_init__(self) -> None:
        check_range(self, "count", low=1, high=MAX_BOTS)
        if self.household is not None and self.profile is not None:
            raise InputError("it takes the place of a profile, so give one of the two", field="household")
        if self.last_limit is not None and self.limit is None:
            raise InputError("it needs a limit to start from", field="last_limit")


class _ScenarioFile(Timetable, frozen=True, kw_only=True):
    seed: int = 0
    compare: bool = False
    about: str = ""
    market: Settings = field(default_factory=Settings)
    bots: tuple[_BotEntry, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 <= sum(entry.count for entry in self.bots) <= MAX_BOTS:
            raise InputError(f"a scenario needs from 1 to {MAX_BOTS:,} bots", field="bots")


@dataclass(frozen=True)
class Scenario:
    """The arguments of `simulate`. Its bots keep state, so read the file again for another run."""

    bots: list[Bot]
    settings: Settings
    timetable: Timetable
    seed: int
    network: Case | None
    compare: bool = False
    """Whether `wattbook simulate` compares the tariff alone, continuous trading, auctions, and both."""
    about: str = ""
    """A note for its report."""


def bundled_scenarios() -> dict[str, Path]:
    found = sorted(Path(str(files("wattbook") / "examples")).glob("*/scenario.toml"))
    return {path.parent.name: path for path in found}


def locate_scenario(name: str | PathLike[str]) -> Path:
    """A file, a folder that holds a scenario.toml, or else a bundled scenario."""
    path, bundled = Path(name), bundled_scenarios()
    if (path / "scenario.toml").is_file():
        return path / "scenario.toml"
    if str(name) in bundled and not path.is_file():
        return bundled[str(name)]
    if not (path.exists() or path.suffix):
        raise InputError(f"no such file or folder; the bundled scenarios are {', '.join(bundled)}", file=path)
    return path


def read_scenario(
    path: str | PathLike[str],
    options: TableOptions = DEFAULT_OPTIONS,
    *,
    days: int | None = None,
    seed: int | None = None,
) -> Scenario:
    """Profiles, a network case and users' modules are looked for beside the file.

    `path` may also name a bundled scenario. `days` and `seed` take the place of the file's.
    """
    path = locate_scenario(path)
    content = read_toml(path, _ScenarioFile)
    seed = content.seed if seed is None else seed
    settings, folder = content.market, Path(path).parent
    options = options.in_zone(settings.timezone)
    times = {name: getattr(content, name) for name in Timetable.__struct_fields__}
    timetable = Timetable(**times if days is None else times | {"days": days})
    rules = Rules.of(settings)
    start = parse_time(rules.periods_of(timetable.date)[0])
    homes = sum(entry.count for entry in content.bots if entry.household)
    if homes * timetable.days * rules.periods_per_day > MAX_INVENTED_ROWS:
        raise InputError(f"the households may have at most {MAX_INVENTED_ROWS:,} periods in all", file=path)
    street = Street(rules, timetable.date, timetable.days, seed)
    bots = []
    for entry in content.bots:
        with naming(entry.name, path):
            bots += list(_bots(entry, folder, options, rules, start, street))
    network = None
    if (case := settings.network.case) is not None:
        network = read_case(locate_case(case, folder), settings, options)
    return Scenario(bots, settings, timetable, seed, network, content.compare, content.about)


def _bots(
    entry: _BotEntry, folder: Path, options: TableOptions, rules: Rules, start: float, street: Street
) -> Iterator[Bot]:
    kind = find_strategy(entry.strategy, folder)
    file = None if entry.profile is None else folder / entry.profile
    side = choose_side(kind, entry.side)
    use = Use(rules, side, start)
    profile = make_profile(
        file, kind.columns, entry.quantity, entry.limit, options, kind.optional_columns, use
    )
    if entry.household is not None and "load" not in kind.optional_columns:
        raise InputError("only prosumer, battery and ev take one", field="household")
    bus = None if entry.bus is None else str(entry.bus)
    for index in range(entry.count):
        name = entry.name if entry.count == 1 else f"{entry.name}-{index + 1}"
        if entry.limit is not None and entry.last_limit is not None and index:
            limit = entry.limit + (entry.last_limit - entry.limit) * index / (entry.count - 1)
            profile = replace(profile, values={**profile.values, "limit": limit})
        if entry.household is not None:
            profile = street.profile(name, entry.household)
        yield Bot(
            name, make_strategy(kind, entry.parameters, folder), side, profile, bus=bus, portion=entry.portion
        )

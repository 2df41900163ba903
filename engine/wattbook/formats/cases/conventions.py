"""Apply what other tools' columns mean beyond their names: switches, shares, ohms and amperes."""

from collections.abc import Sequence
from math import sqrt
from typing import Any

from wattbook.formats.columns import Kind
from wattbook.formats.loaded import Loaded
from wattbook.formats.words import key, quoted
from wattbook.protocol.settings import Settings

_ON = frozenset(
    ("true", "yes", "y", "on", "in", "inservice", "active", "online", "enabled", "closed", "wahr", "ja")
)
_OFF = frozenset(
    (
        "false",
        "no",
        "n",
        "off",
        "out",
        "outofservice",
        "inactive",
        "offline",
        "disabled",
        "open",
        "falsch",
        "nein",
    )
)
_ROLES = {
    "3": "reference",
    "ref": "reference",
    "slack": "reference",
    "reference": "reference",
    "4": "isolated",
}
_FLOWS = ("load_mw", "load_mvar", "forecast_mw", "max_import_mw", "max_export_mw")


class Conventions:
    """Buses come first, since other tables need their voltages and lose the rows of those that are out."""

    def __init__(self, settings: Settings, impedance_scale: float) -> None:
        self._settings = settings
        self._impedance_scale = impedance_scale
        self._kv: dict[str, float | None] = {}
        self._buses_out: set[str] = set()

    def apply(self, table: str, loaded: Loaded[Any]) -> None:
        if table == "book":
            _orders(loaded, self._settings)
            return
        working = _in_service(loaded)
        if table == "buses":
            self._buses(loaded, working)
            return
        if table == "lines":
            self._impedances(loaded)
            self._limits(loaded)
        elif table == "generators":
            _generators(loaded)
        elif table == "storage":
            _stores(loaded)
        elif table == "grid" and loaded.has("least_mw") and not loaded.has("max_export_mw"):
            loaded.set(
                "max_export_mw", [max(-(least or 0.0), 0.0) for least in loaded.table.further("least_mw")]
            )
        elif table in ("loads", "renewables"):
            _scaled(loaded)
        self._leave_out(loaded, working)

    def _leave_out(self, loaded: Loaded[Any], working: list[bool]) -> None:
        for name in ("bus", "from_bus", "to_bus") if self._buses_out else ():
            placed = (getattr(row, name, None) not in self._buses_out for row in loaded.rows)
            working = [a and b for a, b in zip(working, placed, strict=True)]
        if all(working):
            return
        first = loaded.lines[working.index(False)]
        loaded.note(f"rows that are out of service: {working.count(False)}, from line {first}")
        if not loaded.has("period"):
            loaded.keep(working)
            return
        # A series keeps its rows, which name its periods.
        for name in loaded.table.columns & set(_FLOWS):
            loaded.scale(name, map(float, working))
        loaded.keep([getattr(row, "bus", None) not in self._buses_out for row in loaded.rows])

    def _buses(self, loaded: Loaded[Any], working: list[bool]) -> None:
        headers = loaded.table.headers
        if key(headers.get("kv", "")) == "vnkv" and loaded.table.unused.get(0) == "":
            # pandapower's other tables name a bus by its row label.
            loaded.table.use("label", 0)
            loaded.leave_unused("bus")
            loaded.set("bus", loaded.table.further("label", Kind.TEXT))
        self._kv = dict(zip(loaded.get("bus"), _further(loaded, "kv", None), strict=True))
        for name, field, sign in (("shunt_mw", "load_mw", 1), ("shunt_mvar", "load_mvar", -1)):
            shunts = zip(loaded.get(field), _further(loaded, name, 0.0), strict=True)
            loaded.set(field, [load + sign * shunt for load, shunt in shunts])
        roles = _roles(loaded)
        working = [on and role != "isolated" for on, role in zip(working, roles, strict=True)]
        references = {line for line, role in zip(loaded.lines, roles, strict=True) if role == "reference"}
        out = {row.bus for row, on in zip(loaded.rows, working, strict=True) if not on}
        self._leave_out(loaded, working)
        self._buses_out = out
        ordered = sorted(
            zip(loaded.lines, loaded.rows, strict=True), key=lambda row: row[0] not in references
        )
        if ordered and ordered[0][0] != loaded.lines[0]:
            loaded.note(
                f"bus {quoted(ordered[0][1].bus)} is the reference, by the column {quoted(headers['role'])}"
            )
        loaded.lines, loaded.rows = [line for line, _ in ordered], [row for _, row in ordered]

    def _impedances(self, loaded: Loaded[Any]) -> None:
        headers = {name: key(header) for name, header in loaded.table.headers.items()}
        if any(shifts := _further(loaded, "shift", 0.0)):
            line = next(line for line, shift in zip(loaded.lines, shifts, strict=True) if shift)
            raise loaded.table.error("a line cannot shift the phase", line, loaded.table.headers["shift"])
        lengths: list[Any] = [1.0] * len(loaded.rows)
        if any(headers.get(name, "").endswith("km") for name in ("x_pu", "r_pu")):
            if not loaded.has("length_km"):
                raise loaded.table.error("impedances per km need a column length_km")
            lengths = _positive(loaded, "length_km", None)
        elif loaded.has("length_km"):
            loaded.leave_unused("length_km")
        circuits = _positive(loaded, "parallel", 1.0)
        for name in loaded.table.columns & {"x_pu", "r_pu"}:
            header = headers[name]
            factors = [self._impedance_scale / count for count in circuits]
            # PyPSA, which is known by its bus0, gives plain x and r in ohms.
            if header.endswith(("ohm", "ohms", "ω", "km")) or (
                len(header) == 1 and headers["from"] == "bus0"
            ):
                # Flows under `dc` follow only the ratios of the reactances.
                kv = self._voltages(
                    loaded, name, needed=self._settings.network.model == "ac" or any(self._kv.values())
                )
                base = self._settings.network.base_mva
                factors = [base / v**2 / count for v, count in zip(kv, circuits, strict=True)]
            if header.endswith("km"):
                factors = [factor * km for factor, km in zip(factors, lengths, strict=True)]
            if set(factors) != {1}:
                loaded.scale(name, factors)
        if loaded.has("tap"):
            loaded.scale("x_pu", [tap or 1.0 for tap in loaded.table.further("tap")])

    def _limits(self, loaded: Loaded[Any]) -> None:
        if key(loaded.table.headers.get("limit_mw", "")).startswith("ratea"):
            loaded.set(
                "limit_mw", [limit or None for limit in loaded.get("limit_mw")]
            )  # MATPOWER's "no limit"
        for name, to_ka in (("limit_ka", 1.0), ("limit_a", 1e-3)):
            if loaded.has(name) and loaded.has("limit_mw"):
                loaded.leave_unused(name)
            elif loaded.has(name):
                pairs = zip(
                    loaded.table.further(name), self._voltages(loaded, name, needed=True), strict=True
                )
                loaded.set("limit_mw", [current and sqrt(3) * current * to_ka * kv for current, kv in pairs])
        for name, whole in (("parallel", 1.0), ("limit_share", 1.0), ("limit_percent", 100.0)):
            if loaded.has(name):
                loaded.scale("limit_mw", [share / whole for share in _further(loaded, name, whole)])

    def _voltages(self, loaded: Loaded[Any], name: str, needed: bool) -> list[float]:
        found = [self._kv.get(row.from_bus) or 0.0 for row in loaded.rows]
        for line, row, kv in zip(loaded.lines, loaded.rows, found, strict=True):
            if needed and not 1e-3 <= kv <= 1e4:
                cause = f"this needs the voltage of bus {quoted(row.from_bus)}: give vn_kv in buses.csv"
                raise loaded.table.error(cause, line, loaded.table.headers[name])
        return [kv or 1.0 for kv in found]


def _further(loaded: Loaded[Any], name: str, default: float | None) -> list[Any]:
    values = loaded.table.further(name) if loaded.has(name) else [None] * len(loaded.rows)
    return [default if value is None else value for value in values]


def _positive(loaded: Loaded[Any], name: str, default: float | None) -> list[float]:
    values = _further(loaded, name, default)
    for line, value in zip(loaded.lines, values, strict=True):
        if value is None or value <= 0:
            raise loaded.table.error("this must be a number above 0", line, loaded.table.headers[name])
    return values


def _in_service(loaded: Loaded[Any]) -> list[bool]:
    if not loaded.has("in_service"):
        return [True] * len(loaded.rows)
    cells = loaded.table.further("in_service", Kind.TEXT)
    states = [_state(cell) for cell in cells]
    if None in states:
        if loaded.has("period") and False not in states:  # a series' status may say "measured" or "estimated"
            loaded.leave_unused("in_service")
            return [True] * len(states)
        at = states.index(None)
        cause = f"{quoted(cells[at])} is neither 1 (in service) nor 0 (out of service)"
        raise loaded.table.error(cause, loaded.lines[at], loaded.table.headers["in_service"])
    return list(map(bool, states))


def _state(cell: str | None) -> bool | None:
    word = (cell or "1").replace(",", ".").removesuffix(".0")
    if word in ("1", "0", "-1"):
        return word == "1"
    return True if key(word) in _ON else False if key(word) in _OFF else None


def _roles(loaded: Loaded[Any]) -> list[str | None]:
    cells: Sequence[str | None] = [None] * len(loaded.rows)
    is_switch = key(loaded.table.headers.get("role", "")) in ("slack", "reference")
    if loaded.has("role"):
        cells = loaded.table.further("role", Kind.TEXT)
    roles = [
        ("reference" if cell and _state(cell) else None)
        if is_switch
        else _ROLES.get((cell or "").lower().removesuffix(".0"))
        for cell in cells
    ]
    if loaded.has("role") and "reference" not in roles:
        loaded.leave_unused("role")
        roles = [None] * len(roles)
    return roles


def _orders(loaded: Loaded[Any], settings: Settings) -> None:
    if key(header := loaded.table.headers.get("period", "")) in ("time", "timestamp", "t"):
        loaded.note(f"the column {quoted(header)} is read as the period of delivery")
    for line, seconds in loaded.seconds.items():
        if seconds != settings.period_minutes * 60:
            cause = f"a row is for one period of {settings.period_minutes} minutes: give each its own"
            raise loaded.table.error(cause, line, loaded.table.headers["period_end"])


def _scaled(loaded: Loaded[Any]) -> None:
    if key(loaded.table.headers.get("forecast_mw", "")) == "pnom" and not loaded.has("scaling"):
        raise loaded.table.error("p_nom is a capacity: add p_max_pu, or give forecast_mw")
    # PyPSA's sign is -1 for a load that draws power.
    for name, usual in (("scaling", 1.0), ("sign", -1.0)):
        if loaded.has(name):
            factors = [factor / usual for factor in _further(loaded, name, usual)]
            for field in loaded.table.columns & set(_FLOWS):
                loaded.scale(field, factors)


def _generators(loaded: Loaded[Any]) -> None:
    if loaded.has("min_share"):
        shares = zip(
            loaded.get("min_mw"), loaded.get("max_mw"), _further(loaded, "min_share", 0.0), strict=True
        )
        loaded.set("min_mw", [least or most * share for least, most, share in shares])
    if loaded.has("max_share"):
        loaded.scale("max_mw", _further(loaded, "max_share", 1.0))
    # MATPOWER and PyPSA write 0 for "none". Here a stated cost would make the unit start switched off.
    for name in loaded.table.columns & {"startup_cost", "shutdown_cost"}:
        if loaded.table.headers[name].lower() in ("startup", "shutdown", "start_up_cost", "shut_down_cost"):
            loaded.set(name, [cost or None for cost in loaded.get(name)])


def _stores(loaded: Loaded[Any]) -> None:
    headers = loaded.table.headers
    if key(headers["max_mwh"]) == "maxhours":
        loaded.scale("max_mwh", loaded.get("max_mw"))
    if key(headers["initial_mwh"]) == "socpercent":
        loaded.scale("initial_mwh", [most / 100 for most in loaded.get("max_mwh")])
    for name in [name for name in ("round_trip", "efficiency_in", "efficiency_out") if loaded.has(name)]:
        if "efficiency_each_way" in loaded.table.columns:
            loaded.leave_unused(name)
        elif name == "round_trip":
            loaded.set("efficiency_each_way", map(sqrt, _positive(loaded, name, 1.0)))
        else:
            into, out_of = (_positive(loaded, way, 1.0) for way in ("efficiency_in", "efficiency_out"))
            if line := next((n for n, a, b in zip(loaded.lines, into, out_of, strict=True) if a != b), None):
                cause = "a store has one efficiency for both ways: give efficiency_each_way"
                raise loaded.table.error(cause, line, headers[name])
            loaded.set("efficiency_each_way", into)

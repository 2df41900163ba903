"""Turn MATPOWER's tables into a case of one period."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from math import hypot, inf, isclose, isnan

from msgspec.structs import replace

from wattbook.clearing.case import Bus, Case, Line, Load, Network, Origins, Substation, Tap
from wattbook.clearing.input_checks import check_case
from wattbook.formats.cases.matlab import CaseFile, Row
from wattbook.formats.cases.source import ONLY_PERIOD, Item
from wattbook.formats.text import FilePath
from wattbook.protocol.auction import AuctionBook
from wattbook.protocol.errors import InputError
from wattbook.protocol.resources import Turbine
from wattbook.protocol.settings import NetworkSettings, Settings
from wattbook.protocol.wording import counted

BUS_I, BUS_TYPE, PD, QD, GS, BS, VM, VA, VMAX, VMIN = 0, 1, 2, 3, 4, 5, 7, 8, 11, 12
GEN_BUS, VG, GEN_STATUS, PMAX, PMIN = 0, 5, 7, 8, 9
F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, TAP, SHIFT, BR_STATUS = 0, 1, 2, 3, 4, 5, 8, 9, 10
MODEL, NCOST, COST = 0, 3, 4
DC_STATUS = 2
HOLDS_VOLTAGE, REFERENCE, ISOLATED = 2, 3, 4
PIECEWISE, POLYNOMIAL = 1, 2

UNLIMITED_MW = 1e6
"""Stands for a generator's infinite limit."""
_WIDTHS = {
    "bus": VMIN + 1,
    "gen": PMIN + 1,
    "branch": BR_STATUS + 1,
    "gencost": COST,
    "dcline": DC_STATUS + 1,
}


def read_matpower(path: FilePath, settings: Settings | None) -> Case:
    file = CaseFile(path)
    return Conversion(path, file.tables, file.base_mva).case(settings)


class Conversion:
    """Buses are named by their numbers and generators g1, g2 and so on, unless other names are given."""

    def __init__(
        self,
        path: FilePath,
        tables: Mapping[str, list[Row]],
        base_mva: float | None,
        bus_names: Mapping[float, str] | None = None,
        generator_names: Mapping[int, str] | None = None,
    ) -> None:
        self._path = path
        self._tables = tables
        self._bus_names = bus_names or {}
        self._generator_names = generator_names or {}
        self._origins = Origins()
        self._notes: list[str] = []
        self._ac_notes: list[str] = []
        if base_mva is None or not 0 < base_mva <= 1e12:
            raise self._error("mpc.baseMVA is missing, or not above zero")
        self._base_mva = base_mva
        self._check_tables()
        self._isolated = {cells[BUS_I] for _, cells in tables["bus"] if cells[BUS_TYPE] == ISOLATED}

    def case(self, settings: Settings | None, more_loads: Iterable[Load] = ()) -> Case:
        settings = settings or Settings(network=NetworkSettings(base_mva=self._base_mva))
        ac, scale = settings.network.model == "ac", settings.network.base_mva / self._base_mva
        rows = [row for row in self._tables["bus"] if row.cells[BUS_TYPE] != ISOLATED]
        references = [row for row in rows if row.cells[BUS_TYPE] == REFERENCE]
        if not references:
            raise self._error("mpc.bus has no reference bus (type 3)")
        rows.sort(key=lambda row: row is not references[0])
        closed = [
            row
            for row in self._tables["branch"]
            if row.cells[BR_STATUS] and self._isolated.isdisjoint(row.cells[F_BUS : T_BUS + 1])
        ]
        network = Network(
            tuple(self._noted(self._with_limits(row.cells), row) for row in rows),
            tuple(self._noted(self._line(row.cells, scale), row) for row in closed),
            reference_voltage_pu=self._voltage(references[0]),
            substations=tuple(self._substations(references, closed, ac)),
            taps=tuple(self._taps(closed)),
        )
        book = AuctionBook(
            periods=(ONLY_PERIOD,), resources=tuple(self._turbines()), seed=settings.auction.seed
        )
        if any(cells[BR_B] for _, cells in closed):
            self._ac_notes.append("line charging is left out")
        if any(cells[BUS_TYPE] == HOLDS_VOLTAGE for _, cells in rows):
            self._ac_notes.append(
                "generators hold no voltage and give no reactive power, but at a reference bus"
            )
        notes = (*self._notes, *(self._ac_notes if ac else ()))
        loads = (*self._loads(rows), *more_loads)
        case = Case(settings, book, self._noted(network, references[0]), loads, notes=notes)
        check_case(case, self._origins)
        return case

    def _check_tables(self) -> None:
        for name, width in _WIDTHS.items():
            if name not in self._tables and name != "dcline":
                need = ": prices need the generators' costs" if name == "gencost" else ""
                raise self._error(f"mpc.{name} is missing{need}")
            for row in self._tables.get(name, ()):
                if len(row.cells) < width:
                    raise self._error(
                        f"mpc.{name} has {counted(len(row.cells), 'column')}, but needs {width}", row
                    )
        for row in self._tables["branch"]:
            if not (0 <= row.cells[TAP] < inf and abs(row.cells[SHIFT]) < inf):
                raise self._error("a branch's ratio or angle is not a usable number", row)
        for row in self._tables.get("dcline", ()):
            if row.cells[DC_STATUS]:
                raise self._error("DC lines are not modelled", row)
        if len(self._tables["gencost"]) < len(self._tables["gen"]):
            raise self._error("mpc.gencost has fewer rows than mpc.gen")

    def _bus(self, number: float) -> str:
        return self._bus_names.get(number) or f"{number:.15g}"

    def _with_limits(self, cells: list[float]) -> Bus:
        v_min, v_max = (None if isnan(limit) else limit for limit in (cells[VMIN], cells[VMAX]))
        return Bus(self._bus(cells[BUS_I]), v_min, v_max)

    def _voltage(self, reference: Row) -> float:
        held = (
            cells[VG]
            for _, cells in self._tables["gen"]
            if cells[GEN_BUS] == reference.cells[BUS_I] and cells[GEN_STATUS] > 0
        )
        return next(held, reference.cells[VM])

    def _loads(self, buses: list[Row]) -> Iterator[Load]:
        for row in buses:
            mw, mvar = row.cells[PD] + row.cells[GS], row.cells[QD] - row.cells[BS]  # shunts at 1 per unit
            if mw or mvar:
                yield self._noted(Load(None, self._bus(row.cells[BUS_I]), mw, mvar), row)

    def _line(self, cells: list[float], scale: float) -> Line:
        x_pu, r_pu = cells[BR_X] * (cells[TAP] or 1.0) * scale, cells[BR_R] * scale
        limit_mw = None if cells[RATE_A] in (0, inf) else cells[RATE_A]
        return Line(self._bus(cells[F_BUS]), self._bus(cells[T_BUS]), x_pu, r_pu, limit_mw)

    def _taps(self, branches: list[Row]) -> Iterator[Tap]:
        """Transformers side by side act as one, whose ratio leans to that of the stronger."""
        by_ends: dict[frozenset[float], list[list[float]]] = {}
        for _, cells in branches:
            by_ends.setdefault(frozenset(cells[F_BUS : T_BUS + 1]), []).append(cells)
        for group in by_ends.values():
            first = max(group, key=lambda cells: cells[TAP] not in (0, 1))
            ratios = [(cells[TAP] or 1.0) ** (1 if cells[F_BUS] == first[F_BUS] else -1) for cells in group]
            start, end, ratio = self._bus(first[F_BUS]), self._bus(first[T_BUS]), ratios[0]
            if len(set(ratios)) > 1 and all(cells[BR_X] for cells in group):
                weights = [1 / hypot(cells[BR_R], cells[BR_X]) for cells in group]
                ratio = sum(weights) / sum(weight / one for weight, one in zip(weights, ratios, strict=True))
                self._ac_notes.append(
                    f"the transformers {start}-{end} differ in ratio: what circulates is left out"
                )
            if not isclose(ratio, 1):
                yield Tap(start, end, ratio)

    def _substations(self, references: list[Row], branches: list[Row], ac: bool) -> Iterator[Substation]:
        """Each part's first reference bus, and those that share its angle and so its load by impedance."""
        neighbours: dict[float, list[tuple[float, Row]]] = {}
        for row in branches:
            neighbours.setdefault(row.cells[F_BUS], []).append((row.cells[T_BUS], row))
            neighbours.setdefault(row.cells[T_BUS], []).append((row.cells[F_BUS], row))
        angles: dict[float, float] = {}
        for row in references:
            bus, name = row.cells[BUS_I], self._bus(row.cells[BUS_I])
            if bus not in angles:
                angles |= self._angles(bus, row.cells[VA], neighbours)
            elif ac or not _same_angle(angles[bus], row.cells[VA]):
                self._notes.append(
                    f"bus {name} is a second reference in its part: its voltage and angle are not held"
                )
                continue
            if row is not references[0]:
                yield Substation(name, self._voltage(row))

    def _angles(
        self, start: float, angle: float, neighbours: dict[float, list[tuple[float, Row]]]
    ) -> dict[float, float]:
        """A phase shift moves no power, and can be left out, unless the shifts around a loop add up."""
        angles, reached = {start: angle}, [start]
        for bus in reached:
            for other, (_, cells) in neighbours.get(bus, ()):
                there = angles[bus] + (cells[SHIFT] if cells[T_BUS] == bus else -cells[SHIFT])
                if other not in angles:
                    angles[other] = there
                    reached.append(other)
                elif not _same_angle(angles[other], there):
                    cause = "a phase shift in a loop is not modelled: set the angles to 0 to clear without it"
                    shifters = (row for near in reached for _, row in neighbours[near] if row.cells[SHIFT])
                    raise self._error(cause, next(shifters))
        return angles

    def _turbines(self) -> Iterator[Turbine]:
        for index, (row, cost) in enumerate(zip(self._tables["gen"], self._tables["gencost"], strict=False)):
            cells = row.cells
            if cells[GEN_STATUS] > 0 and cells[GEN_BUS] not in self._isolated:
                unit = Turbine(
                    name=self._generator_names.get(index, f"g{index + 1}"),
                    bus=self._bus(cells[GEN_BUS]),
                    min_mw=max(cells[PMIN], -UNLIMITED_MW),
                    max_mw=min(cells[PMAX], UNLIMITED_MW),
                )
                yield from (self._noted(part, row) for part in self._costed(unit, cost))

    def _costed(self, unit: Turbine, cost: Row) -> list[Turbine]:
        model, count, values = cost.cells[MODEL], cost.cells[NCOST], cost.cells[COST:]
        needed = count * (2 if model == PIECEWISE else 1)
        if model not in (PIECEWISE, POLYNOMIAL) or count % 1 or not 0 <= needed <= len(values):
            raise self._error("this row of mpc.gencost has an unknown model, or too few values", cost)
        values = values[: int(needed)]
        if model == PIECEWISE:
            return self._steps(unit, list(zip(values[::2], values[1::2], strict=True)), cost)
        *higher, quadratic, linear, _ = [0.0, 0.0, 0.0, *values]
        if any(higher):
            raise self._error("costs of a degree above two are not modelled", cost)
        return [replace(unit, cost_quadratic=quadratic, cost_linear=linear)]

    def _steps(self, unit: Turbine, points: list[tuple[float, float]], cost: Row) -> list[Turbine]:
        """A piecewise linear cost becomes one turbine for each step, all with the generator as owner."""
        if len(points) < 2 or not all(left[0] < right[0] for left, right in pairwise(points)):
            raise self._error("a piecewise cost needs two or more points, in order of output", cost)
        slopes = [(right[1] - left[1]) / (right[0] - left[0]) for left, right in pairwise(points)]
        if any(later < earlier - 1e-4 * abs(earlier) for earlier, later in pairwise(slopes)):
            raise self._error("a piecewise cost whose slope falls is not modelled", cost)
        if len(slopes) == 1 or unit.min_mw > unit.max_mw:
            return [replace(unit, cost_linear=slopes[0])]
        steps = []
        for number, (low, high) in enumerate(pairwise([-inf, *(mw for mw, _ in points[1:-1]), inf]), 1):
            # Each step holds the output between its ends, counted from zero, so that the steps add up.
            zero, least, most = (min(max(mw, low), high) for mw in (0.0, unit.min_mw, unit.max_mw))
            if least != zero or most != zero:
                step = replace(
                    unit, name=f"{unit.name}.{number}", owner=unit.name, cost_linear=slopes[number - 1]
                )
                steps.append(replace(step, min_mw=least - zero, max_mw=most - zero))
        return steps

    def _noted(self, item: Item, row: Row) -> Item:
        self._origins.note(item, self._path, row.line)
        return item

    def _error(self, cause: str, row: Row | None = None) -> InputError:
        return InputError(cause, file=self._path, line=row.line if row else None)


def _same_angle(first: float, second: float) -> bool:
    return abs((first - second + 180) % 360 - 180) < 1e-9

"""Turn MATPOWER's tables into a case of one period."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from math import inf, isclose, isnan

from msgspec.structs import replace

from wattbook.clearing.case import Bus, Case, Line, Load, Network, Origins
from wattbook.clearing.input_checks import check_case
from wattbook.formats.cases.matlab import CaseFile, Row
from wattbook.formats.cases.source import ONLY_PERIOD, Item
from wattbook.formats.text import FilePath
from wattbook.protocol.auction import AuctionBook
from wattbook.protocol.errors import InputError
from wattbook.protocol.resources import Turbine
from wattbook.protocol.settings import NetworkSettings, Settings

BUS_I, BUS_TYPE, PD, QD, GS, BS, VM, VMAX, VMIN = 0, 1, 2, 3, 4, 5, 7, 11, 12
GEN_BUS, VG, GEN_STATUS, PMAX, PMIN = 0, 5, 7, 8, 9
F_BUS, T_BUS, BR_R, BR_X, RATE_A, TAP, SHIFT, BR_STATUS = 0, 1, 2, 3, 5, 8, 9, 10
MODEL, NCOST, COST = 0, 3, 4
DC_STATUS = 2
REFERENCE, ISOLATED = 3, 4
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
        if base_mva is None or not 0 < base_mva <= 1e12:
            raise self._error("mpc.baseMVA is missing, or not above zero")
        self._base_mva = base_mva
        self._check_tables()
        self._isolated = {cells[BUS_I] for _, cells in tables["bus"] if cells[BUS_TYPE] == ISOLATED}

    def case(self, settings: Settings | None) -> Case:
        settings = settings or Settings(network=NetworkSettings(base_mva=self._base_mva))
        rows = [row for row in self._tables["bus"] if row.cells[BUS_TYPE] != ISOLATED]
        reference = next((row for row in rows if row.cells[BUS_TYPE] == REFERENCE), None)
        if reference is None:
            raise self._error("mpc.bus has no reference bus (type 3)")
        rows.sort(key=lambda row: row is not reference)
        buses = [self._noted(self._with_limits(row.cells), row) for row in rows]
        lines = self._lines(settings.network.base_mva / self._base_mva)
        network = self._noted(Network(tuple(buses), lines, (), self._voltage(reference)), reference)
        book = AuctionBook(
            periods=(ONLY_PERIOD,), resources=tuple(self._turbines()), seed=settings.auction.seed
        )
        case = Case(settings, book, network, tuple(self._loads(rows)))
        check_case(case, self._origins)
        return case

    def _check_tables(self) -> None:
        for name, width in _WIDTHS.items():
            if name not in self._tables and name != "dcline":
                need = ": prices need the generators' costs" if name == "gencost" else ""
                raise self._error(f"mpc.{name} is missing{need}")
            for row in self._tables.get(name, ()):
                if len(row.cells) < width:
                    raise self._error(f"mpc.{name} has {len(row.cells)} columns, but needs {width}", row)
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

    def _lines(self, scale: float) -> tuple[Line, ...]:
        closed = [
            row
            for row in self._tables["branch"]
            if row.cells[BR_STATUS] and self._isolated.isdisjoint(row.cells[F_BUS : T_BUS + 1])
        ]
        self._check_shifts(closed)
        return tuple(self._noted(self._line(row.cells, scale), row) for row in closed)

    def _line(self, cells: list[float], scale: float) -> Line:
        x_pu, r_pu = cells[BR_X] * (cells[TAP] or 1.0) * scale, cells[BR_R] * scale
        limit_mw = None if cells[RATE_A] in (0, inf) else cells[RATE_A]
        return Line(self._bus(cells[F_BUS]), self._bus(cells[T_BUS]), x_pu, r_pu, limit_mw)

    def _check_shifts(self, branches: list[Row]) -> None:
        """A phase shift moves no power, and can be left out, unless the shifts around a loop add up."""
        shifters = [row for row in branches if row.cells[SHIFT]]
        neighbours: dict[float, list[tuple[float, float]]] = {}
        for _, cells in branches if shifters else ():
            neighbours.setdefault(cells[F_BUS], []).append((cells[T_BUS], cells[SHIFT]))
            neighbours.setdefault(cells[T_BUS], []).append((cells[F_BUS], -cells[SHIFT]))
        reached = list(neighbours)[:1]
        angles = dict.fromkeys(reached, 0.0)
        for bus in reached:
            for other, shift in neighbours[bus]:
                if other not in angles:
                    angles[other] = angles[bus] + shift
                    reached.append(other)
                elif not isclose(angles[other], angles[bus] + shift, abs_tol=1e-9):
                    cause = "a phase shift in a loop is not modelled: set the angles to 0 to clear without it"
                    raise self._error(cause, shifters[0])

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

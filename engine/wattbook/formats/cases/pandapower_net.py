"""Convert a pandapower network, where that package is installed.

pandapower works out the impedances, switches and fixed loads, as for its own power flow.
"""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from copy import deepcopy
from importlib.util import find_spec
from math import nan
from typing import Any

from msgspec.structs import replace

from wattbook.clearing.case import Case, Load
from wattbook.formats.cases.matlab import Row
from wattbook.formats.cases.matpower import (
    BR_B,
    BS,
    BUS_TYPE,
    F_BUS,
    GS,
    ISOLATED,
    PD,
    QD,
    RATE_A,
    T_BUS,
    TAP,
    VMAX,
    VMIN,
    Conversion,
)
from wattbook.formats.cases.pandapower_tidy import NOT_MODELLED, in_service, listed, tidy
from wattbook.formats.cases.pandapower_units import Unit, take_units
from wattbook.formats.text import FilePath, TextFile
from wattbook.protocol.errors import InputError
from wattbook.protocol.resources import MAX_MAGNITUDE
from wattbook.protocol.settings import Settings

MAX_FILE_LENGTH = 2**28
"""A SimBench grid is saved with a year of profiles."""
_POWERED = ("load", "sgen", "storage", "gen", "motor", "ward", "xward", "asymmetric_load", "asymmetric_sgen")


def from_pandapower(net: Any, settings: Settings | None = None) -> Case:
    """The network as a case of one period, whose `notes` name what is left out. `net` is left as it is.

    Buses and lines:

    - A bus is named by its index. Buses that closed switches join become the one with the lowest. The star
      point of a three-winding transformer is `aux` and a number. A bus that no source reaches is left out.
    - `min_vm_pu` and `max_vm_pu` are limits under `ac`. Where they are missing, the market's hold.
    - A line is limited to `max_i_ka` at nominal voltage, and a transformer to `sn_mva`. Both are scaled by
      `parallel`, `df` and `max_loading_percent`, which is 100 where it is missing.
    - A tap stays at its `tap_pos`. It scales the reactance, and under `ac` the voltage.
    - Under `ac`, line charging and iron losses are fixed loads of their size at 1 per unit.
    - DC lines, converters, series compensators and a phase shift in a loop are refused.

    Loads and generators:

    - Whatever is not `controllable` is a fixed load, netted at each bus, with its three phases summed.
    - External grids, generators and `controllable` elements are units, named like `ext_grid0` and `gen3`,
      with their linear, quadratic or piecewise cost. What draws power has a negative output.
    - Without limits, a unit with a cost runs from 0 up, and an external grid either way.
    - A unit without a cost costs 0. It keeps its `p_mw` if it has no `max_p_mw`, or if nothing has a cost.
    - A generator's `vm_pu` is left out, since only external grids and slack generators hold a voltage. So
      are SimBench's profiles.
    """
    return _converted(deepcopy(net), settings, "the pandapower network")


def read_pandapower(path: FilePath, settings: Settings | None) -> Case:
    """A file written by `pandapower.to_json`."""
    text = TextFile(path, has_flag=False).read(MAX_FILE_LENGTH)
    if "pandapowerNet" not in text[:1000]:
        raise InputError("this JSON file is not a pandapower network", file=path)
    if find_spec("pandapower") is None:
        raise InputError("reading it needs pandapower: pip install pandapower", file=path)
    import pandapower

    try:
        with warnings.catch_warnings(action="ignore"):
            net = pandapower.from_json_string(text, convert=True)
    except Exception as error:  # pandapower has no error type of its own
        raise InputError(f"pandapower cannot read it: {error}", file=path) from None
    return _converted(net, settings, path)


def _converted(net: Any, settings: Settings | None, source: FilePath) -> Case:
    from pandapower.converter.pypower import to_ppc

    ac = settings is not None and settings.network.model == "ac"
    for table, what in NOT_MODELLED.items():
        if in_service(net, table):
            raise InputError(f"{what} are not modelled: take the rows of {table} out of service", file=source)
    try:
        with warnings.catch_warnings(action="ignore"):
            notes = tidy(net, ac)
            powered = {int(bus) for name in _POWERED for bus in net[name].bus[net[name].in_service]}
            units = take_units(net)
            if not (in_service(net, "ext_grid") or in_service(net, "gen")):
                raise InputError("no external grid or slack generator is in service", file=source)
            grid = _Grid(net, to_ppc(net, init="flat", mode="pf", voltage_depend_loads=False))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"pandapower cannot convert it: {error}", file=source) from None
    units = [unit for unit in units if unit.bus in grid.positions]
    notes += [*grid.notes(powered), *_unit_notes(units)]
    loads = [Load(None, grid.names[grid.positions[unit.bus]], 0.0, unit.mvar) for unit in units if unit.mvar]
    if ac and (idle := list(grid.idle_loads())):
        loads += idle
        notes.append("line charging and iron losses are fixed loads, of their size at 1 per unit")
    tables = {
        "bus": [Row(None, cells) for cells in grid.buses],
        "branch": [Row(None, cells) for cells in grid.branches],
        "gen": [Row(None, _gen_row(unit, grid.positions[unit.bus])) for unit in units],
        "gencost": [Row(None, unit.cost) for unit in units],
    }
    names = dict(enumerate(unit.name for unit in units))
    case = Conversion(source, tables, grid.base_mva, grid.names, names).case(settings, loads)
    return replace(case, notes=(*notes, *case.notes))


def _gen_row(unit: Unit, bus: int) -> list[float]:
    return [bus, 0, 0, 0, 0, unit.voltage_pu, 0, 1, unit.most, unit.least]


def _unit_notes(units: list[Unit]) -> Iterator[str]:
    for doubt in dict.fromkeys(unit.doubt for unit in units if unit.doubt):
        yield f"{listed([unit.name for unit in units if unit.doubt == doubt])}: {doubt}"


class _Grid:
    """pandapower's own tables of the buses and branches that a source reaches. Buses go by position there."""

    def __init__(self, net: Any, ppc: dict[str, Any]) -> None:
        self._net = net
        self.base_mva = float(ppc["baseMVA"])
        self.buses: list[list[float]] = ppc["bus"].real.tolist()
        lookup, serving = net._pd2ppc_lookups["bus"], sorted(map(int, net.bus.index[net.bus.in_service]))
        self.positions = {
            index: int(lookup[index]) for index in serving if 0 <= lookup[index] < len(self.buses)
        }
        self._dark = [index for index in serving if index not in self.positions]
        # Buses that closed switches fuse take the lowest of their indices.
        indices = {position: index for index, position in reversed(self.positions.items())}
        # pandapower adds a bus of its own behind an open switch, or amid a three-winding transformer.
        self.names: dict[float, str] = {at: str(indices.get(at, f"aux{at}")) for at in range(len(self.buses))}
        self._fused = [index for index, position in self.positions.items() if indices[position] != index]
        self._set_voltage_limits()
        self._idle: defaultdict[int, complex] = defaultdict(complex)
        self.branches = list(self._branches(ppc, set(indices)))

    def notes(self, powered: set[int]) -> Iterator[str]:
        if self._dark:
            lost = [index for index in self._dark if index in powered]
            elements = f", with the loads and generators at {listed(lost)}" if lost else ""
            yield f"buses that no line joins to an external grid are left out: {listed(self._dark)}{elements}"
        if self._fused:
            merged = [f"{index} is {self.names[self.positions[index]]}" for index in self._fused]
            yield f"buses that closed switches join count as one: {listed(merged)}"

    def idle_loads(self) -> Iterator[Load]:
        """What the branches draw even when they carry nothing."""
        for position, drawn in self._idle.items():
            if drawn:
                yield Load(None, self.names[position], drawn.real, drawn.imag)

    def _set_voltage_limits(self) -> None:
        """Of fused buses the tightest hold. Without any, the market's do."""
        for column, name, tightest in ((VMIN, "min_vm_pu", max), (VMAX, "max_vm_pu", min)):
            stated: defaultdict[int, list[float]] = defaultdict(list)
            for index, limit in self._net.bus[name].dropna().items() if name in self._net.bus else ():
                stated[self.positions.get(index, -1)].append(float(limit))
            for position, cells in enumerate(self.buses):
                cells[column] = tightest(stated[position], default=nan)

    def _branches(self, ppc: dict[str, Any], real: set[int]) -> Iterator[list[float]]:
        """A branch with an open end, or with both ends on one busbar, carries nothing and is no line."""
        rows: list[list[float]] = ppc["branch"].real.tolist()
        g, more_g, more_b = (
            ppc[f"branch_{name}"].real.tolist() if f"branch_{name}" in ppc else [0.0] * len(rows)
            for name in ("g", "g_asym", "b_asym")
        )
        degree = Counter(int(cells[end]) for cells in rows for end in (F_BUS, T_BUS))
        unloaded = {at for at, cells in enumerate(self.buses) if not any(cells[i] for i in (PD, QD, GS, BS))}
        open_ends = {at for at in unloaded - real if degree[at] == 1}
        for position in open_ends:
            self.buses[position][BUS_TYPE] = ISOLATED
        for at, cells in enumerate(rows):
            start, end = int(cells[F_BUS]), int(cells[T_BUS])
            half = complex(g[at], -cells[BR_B]) * self.base_mva / 2
            other_half = half + complex(more_g[at], -more_b[at]) * self.base_mva / 2
            if not open_ends >= {start, end}:
                self._idle[end if start in open_ends else start] += half / (cells[TAP] or 1) ** 2
                self._idle[start if end in open_ends else end] += other_half
            cells[BR_B] = 0
            cells[RATE_A] = cells[RATE_A] if cells[RATE_A] <= MAX_MAGNITUDE else 0  # also where it is NaN
            if start != end:
                yield cells

"""Convert a pandapower network, where that package is installed."""

from copy import deepcopy
from importlib.util import find_spec
from math import nan
from typing import Any

from wattbook.clearing.case import Case
from wattbook.formats.cases.matlab import MAX_FILE_LENGTH, Row
from wattbook.formats.cases.matpower import BUS_I, VMAX, VMIN, Conversion
from wattbook.formats.text import FilePath, TextFile
from wattbook.protocol.errors import InputError
from wattbook.protocol.settings import Settings

_UNITS = ("ext_grid", "gen", "sgen_controllable", "load_controllable", "storage_controllable")


def from_pandapower(net: Any, settings: Settings | None = None) -> Case:
    """The one-period case that pandapower's own optimal power flow would solve. `net` is left as it is.

    Buses are named by their index, and units like `ext_grid0` and `gen3`.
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
        net = pandapower.from_json_string(text, convert=True)
    except Exception as error:  # pandapower has no error type of its own
        raise InputError(f"pandapower cannot read it: {error}", file=path) from None
    return _converted(net, settings, path)


def _converted(net: Any, settings: Settings | None, source: FilePath) -> Case:
    from pandapower.converter.pypower import to_ppc

    if net.poly_cost.empty and net.pwl_cost.empty:
        raise InputError("prices need costs: give the external grid one with create_poly_cost", file=source)
    if net.dcline.in_service.any():
        raise InputError("DC lines are not modelled", file=source)
    try:
        ppc = to_ppc(net, init="flat", mode="opf")
    except Exception as error:
        raise InputError(f"pandapower cannot convert it: {error}", file=source) from None
    tables = {
        name: [Row(None, cells) for cells in ppc[name].real.tolist()]
        for name in ("bus", "gen", "branch", "gencost")
    }
    indices = _bus_indices(net, len(tables["bus"]), source)
    names = {}
    for position, (_, cells) in enumerate(tables["bus"]):
        index = indices.get(position)
        # pandapower adds a bus of its own behind an open switch, or amid a three-winding transformer.
        names[cells[BUS_I]] = f"aux{position}" if index is None else str(index)
        for column, limit in ((VMIN, "min_vm_pu"), (VMAX, "max_vm_pu")):
            cells[column] = float(net.bus.at[index, limit]) if index is not None and limit in net.bus else nan
    return Conversion(source, tables, float(ppc["baseMVA"]), names, _unit_names(net)).case(settings)


def _bus_indices(net: Any, count: int, source: FilePath) -> dict[int, int]:
    """The index of the bus at each row. Buses that closed switches fuse take the lowest of theirs."""
    indices: dict[int, int] = {}
    for index in sorted(net.bus.index[net.bus.in_service]):
        position = int(net._pd2ppc_lookups["bus"][index])
        if not 0 <= position < count:
            raise InputError(f"bus {index} is on an island: no line leads to an external grid", file=source)
        indices.setdefault(position, index)
    return indices


def _unit_names(net: Any) -> dict[int, str]:
    return {
        position: f"{kind.removesuffix('_controllable')}{index}"
        for kind in _UNITS
        for index, position in enumerate(_listed(net._pd2ppc_lookups.get(kind)))
        if position >= 0
    }


def _listed(lookup: Any) -> list[int]:
    return [] if lookup is None else list(map(int, lookup))

"""Make a pandapower network fit to convert, and say what the conversion leaves out."""

from collections.abc import Iterator, Sequence
from typing import Any

_NUMERIC_ENDINGS = (
    *("_mw", "_mvar", "_mva", "_pu", "_kv", "_ka", "_kw", "_km", "_percent", "_degree", "_ohm"),
    *("scaling", "tap_pos", "tap_neutral", "tap_min", "tap_max"),
)
_BRANCHES = {"line": "line", "trafo": "transformer", "trafo3w": "three-winding transformer"}
_TABLES = (
    *(*_BRANCHES, "bus", "switch", "impedance", "shunt", "ward", "xward", "motor", "ext_grid", "gen"),
    *("sgen", "load", "storage", "asymmetric_load", "asymmetric_sgen", "poly_cost"),
)
_COMPENSATORS = ("svc", "ssc")
_NAMES_SHOWN = 8

NOT_MODELLED = {"dcline": "DC lines", "vsc": "converters to DC", "tcsc": "series compensators"}


def in_service(net: Any, table: str) -> int:
    return int(net[table].in_service.sum()) if table in net and len(net[table]) else 0


def listed(names: Sequence[object]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(map(str, names[:_NAMES_SHOWN])) + more


def tidy(net: Any, ac: bool) -> list[str]:
    """Changes `net`, and returns the notes."""
    _make_numbers(net)
    notes = [*_fill_limits(net), *_left_out(net), *(_left_out_of_ac(net) if ac else ())]
    for table in _COMPENSATORS:
        if in_service(net, table):
            net[table]["in_service"] = False
    # A power flow ignores these, but the converter would cut the set points to them.
    net.sgen = net.sgen.drop(columns=["min_q_mvar", "max_q_mvar"], errors="ignore")
    return notes


def _make_numbers(net: Any) -> None:
    """SimBench's networks, and those that were edited by hand, hold numbers and gaps as Python objects."""
    for name in _TABLES:
        table = net[name]
        for column in table.columns:
            if str(column).endswith(_NUMERIC_ENDINGS) and table[column].dtype != float:
                table[column] = table[column].astype(object).where(table[column].notna(), None).astype(float)
        if "in_service" in table:
            table["in_service"] = table.in_service.astype(bool)


def _fill_limits(net: Any) -> Iterator[str]:
    counts = []
    for name, word in _BRANCHES.items():
        table = net[name]
        if "max_loading_percent" not in table:
            table["max_loading_percent"] = float("nan")
        if count := int((table.max_loading_percent.isna() & table.in_service).sum()):
            counts.append(f"{count:,} {word}{'s' * (count > 1)}")
        table["max_loading_percent"] = table.max_loading_percent.fillna(100.0)
    if counts:
        yield f"{' and '.join(counts)} without max_loading_percent may carry 100% of max_i_ka or sn_mva"
    if unrated := list(net.line.index[net.line.max_i_ka.isna() & net.line.in_service]):
        yield f"lines without max_i_ka have no limit: {listed(unrated)}"


def _left_out(net: Any) -> Iterator[str]:
    if in_service(net, "asymmetric_load") or in_service(net, "asymmetric_sgen"):
        yield "asymmetric loads and generators count as the sum of their phases: unbalance is left out"
    if (net.impedance.xft_pu != net.impedance.xtf_pu).any() or (
        net.impedance.rft_pu != net.impedance.rtf_pu
    ).any():
        yield "an impedance that differs by direction has its from-to value both ways"
    if in_service(net, "controller"):
        yield "controllers are left out: taps and set points stay as the network has them"
    if in_service(net, "storage"):
        yield "the charge of storage is left out, since there is one period"
    if "profiles" in net and len(net["profiles"]):
        yield "the time series in profiles are left out: the case is one period at the network's set points"
    reactive = net.poly_cost.filter(regex="^cq[12]").fillna(0).to_numpy().any()
    if reactive or (net.pwl_cost.power_type != "p").any():
        yield "costs of reactive power are left out"
    if net.poly_cost.cp0_eur.fillna(0).any():
        yield "constant costs are left out"


def _left_out_of_ac(net: Any) -> Iterator[str]:
    holders = [name for name in ("xward", *_COMPENSATORS) if in_service(net, name)]
    holders += ["gen"] if (net.gen.in_service & ~net.gen.slack.astype(bool)).any() else []
    if holders:
        yield f"voltage control by {', '.join(holders)} is left out, with its reactive power"
    if net.load.filter(regex="^const_[zi]").fillna(0).to_numpy().any():
        yield "the dependence of loads on voltage is left out"

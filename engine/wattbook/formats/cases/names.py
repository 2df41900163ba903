"""What the columns of a case's tables are called in MATPOWER, PyPSA, pandapower, SimBench and plain English.

Names that no row type has are further columns, which `conventions` applies.
"""

from collections.abc import Callable

from wattbook.formats.exports.cells import is_number
from wattbook.formats.exports.vocabulary import Words
from wattbook.formats.measures import Dimension, split_measure
from wattbook.formats.row_times import TIME_NAMES
from wattbook.formats.spellings import Spellings

_Units = dict[str, tuple[Dimension, ...]]
_POWER: tuple[Dimension, ...] = ("power",)
_FLOW: tuple[Dimension, ...] = ("power", "energy")
_ENERGY: tuple[Dimension, ...] = ("energy",)
_PRICE: tuple[Dimension, ...] = ("price",)

_BUS = "bus_id bus_name node node_id node_name gen_bus bus_i busbar knoten"
_NAME = "id label"
_STATUS = {"in_service": "in_service status active enabled online closed gen_status br_status"}
_PLACED = {"bus": _BUS, "owner": "participant", **_STATUS}
_ENDS = {
    "from": "from_bus bus_from f_bus bus0 node_a from_node node_from bus_a hv_bus source",
    "to": "to_bus bus_to t_bus bus1 node_b to_node node_to bus_b lv_bus target",
}
_LOAD = {
    "load_mw": "p p_set pd p_load demand power consumption",
    "load_mvar": "q q_set qd q_load reactive_power",
}
_LOAD_UNITS: _Units = {"load_mw": _FLOW, "load_mvar": ("reactive",)}
_COST = "marginal_cost cp1_eur_per_mw c1 cost variable_cost linear_cost price"
_HARMLESS = (
    "type carrier control controllable committable subnet voltLvl profile area zone geo x y sn_mva sR mBase"
    " capital_cost build_year lifetime weight p_nom_extendable p_nom_min p_nom_max p_nom_opt p_nom_mod"
    " min_q_mvar max_q_mvar Qmin Qmax Qg q_mvar q_set qRES vm_pu Vg current_source comment description"
)

NAMES = {
    "book": Spellings(
        {
            **TIME_NAMES,
            "id": "order_id order bid_id",
            "participant": "owner trader account agent bidder",
            "side": "direction buy_sell",
            "price": "limit_price bid_price",
            "quantity": "qty volume amount size energy power",
            "bus": _BUS,
        },
        {"quantity": ("energy", "power"), "total": _ENERGY, "price": _PRICE},
    ),
    "buses": Spellings(
        {
            **_PLACED,
            **_LOAD,
            "bus": f"{_BUS} id name #",
            "v_min": "min_vm_pu v_mag_pu_min vm_min v_min_pu",
            "v_max": "max_vm_pu v_mag_pu_max vm_max v_max_pu",
            "kv": "vn_kv v_nom base_kv vmR voltage_kv nominal_kv kv",
            "role": "bus_type type control slack reference",
            "shunt_mw": "Gs",
            "shunt_mvar": "Bs",
        },
        _LOAD_UNITS,
        harmless=f"{_HARMLESS} Vm Va vmSetp vaSetp v_mag_pu_set bus_area substation coordID",
    ),
    "lines": Spellings(
        {
            **_ENDS,
            **_STATUS,
            "x_pu": "br_x x_ohm x_ohms x_Ω x_ohm_per_km x_ohm_km x_per_km reactance_pu reactance_ohm"
            " reactance x",
            "r_pu": "br_r r_ohm r_ohms r_Ω r_ohm_per_km r_ohm_km r_per_km resistance_pu resistance_ohm"
            " resistance r",
            "limit_mw": "rate_a s_nom rating cont_rating capacity max max_flow thermal_limit sn s_max p_max",
            "limit_ka": "max_i_ka i_max_ka",
            "limit_a": "iMax max_i_a i_max_a ampacity ampacity_a",
            "length_km": "length_km length",
            "parallel": "parallel",
            "limit_share": "s_max_pu df",
            "limit_percent": "max_loading_percent loadingMax",
            "tap": "ratio tap tap_ratio",
            "shift": "angle shift phase_shift shift_degree",
        },
        {"limit_mw": _POWER},
        harmless=f"{_HARMLESS} rateB rateC angmin angmax b g br_b c_nf_per_km g_us_per_km"
        " std_type num_parallel s_nom_extendable s_nom_min s_nom_max s_nom_opt",
    ),
    "limits": Spellings({**TIME_NAMES, **_ENDS}, {"forward_mw": _POWER, "backward_mw": _POWER}),
    "loads": Spellings(
        {
            **TIME_NAMES,
            **_PLACED,
            **_LOAD,
            "load_mw": f"{_LOAD['load_mw']} energy -",
            "name": "load_name load_id",
            "scaling": "scaling",
            "sign": "sign",
        },
        _LOAD_UNITS,
        harmless=f"{_HARMLESS} const_z_percent const_i_percent",
    ),
    "generators": Spellings(
        {
            **_PLACED,
            "name": f"{_NAME} generator gen gen_uid unit #",
            "max_mw": "p_max max_p p_nom capacity max_power",
            "min_mw": "p_min min_p min_power",
            "cost_linear": _COST,
            "cost_quadratic": "marginal_cost_quadratic cp2_eur_per_mw2 c2 quadratic_cost",
            "startup_cost": "startup start_cost",
            "shutdown_cost": "shutdown stop_cost",
            "max_share": "p_max_pu",
            "min_share": "p_min_pu",
        },
        {"max_mw": _POWER, "min_mw": _POWER, "cost_linear": _PRICE},
        harmless=f"{_HARMLESS} Pg p_mw p_set scaling efficiency min_up_time min_down_time c0 cp0_eur slack",
    ),
    "renewables": Spellings(
        {
            **TIME_NAMES,
            **_PLACED,
            "name": f"{_NAME} generator plant",
            "forecast_mw": "p p_set pRES generation production power available energy - p_nom",
            "cost_linear": _COST,
            "scaling": "scaling p_max_pu",
        },
        {"forecast_mw": _FLOW, "cost_linear": _PRICE, "curtailment_penalty": _PRICE},
        harmless=f"{_HARMLESS} efficiency",
    ),
    "storage": Spellings(
        {
            **_PLACED,
            "name": f"{_NAME} #",
            "max_mwh": "max_e e_nom eStore e_max capacity energy max_hours",
            "max_mw": "p_max max_p p_nom power max_power",
            "min_mwh": "min_e e_min",
            "initial_mwh": "state_of_charge_initial e_initial soc_percent",
            "final_mwh": "e_final",
            "efficiency_each_way": "etaStore",
            "cost_per_mwh": "cost",
            "discharge_cost_per_mwh": "marginal_cost",
            "efficiency_in": "efficiency_store charge_efficiency efficiency_charge",
            "efficiency_out": "efficiency_dispatch discharge_efficiency efficiency_discharge",
            "round_trip": "round_trip_efficiency efficiency_round_trip",
        },
        {
            "max_mw": _POWER,
            **dict.fromkeys(("min_mwh", "max_mwh", "initial_mwh", "final_mwh"), _ENERGY),
            **dict.fromkeys(("cost_per_mwh", "charge_cost_per_mwh", "discharge_cost_per_mwh"), _PRICE),
            "final_value_per_mwh": _PRICE,
        },
        harmless=f"{_HARMLESS} p_mw min_p_mw scaling standing_loss cyclic_state_of_charge",
    ),
    "grid": Spellings(
        {
            **TIME_NAMES,
            **_PLACED,
            "max_import_mw": "import_limit import_capacity max_p p_max p_nom capacity",
            "max_export_mw": "export_limit export_capacity",
            "price": "import_price buy_price grid_selling_price marginal_cost cp1_eur_per_mw tariff",
            "export_price": "sell_price feed_in_price feed_in_tariff grid_buying_price",
            "least_mw": "min_p_mw",
        },
        {
            **dict.fromkeys(("max_import_mw", "max_export_mw"), _POWER),
            **dict.fromkeys(("price", "export_price", "markup", "export_markup"), _PRICE),
        },
        harmless=f"{_HARMLESS} currency va_degree slack_weight",
    ),
}

Sign = Callable[[str, list[str]], bool]
"""Whether an unused column, given its header and first cells, probably holds a certain absent one."""


def _numbers(words: str, dimension: Dimension | None = None) -> Sign:
    hints = Words(words)

    def holds(header: str, cells: list[str]) -> bool:
        measure = split_measure(header)[1]
        named = header in hints or (measure is not None and measure.dimension == dimension)
        return named and any(map(is_number, cells)) and set(cells) != {"0"}

    return holds


def _is_switch(header: str, cells: list[str]) -> bool:
    said = {cell.lower() for cell in cells}
    named = header in _SWITCH and len(said) > 1 and said <= {"0", "1", "true", "false", "yes", "no"}
    return named or not said.isdisjoint({"off", "out", "offline", "out of service", "cancelled", "canceled"})


_SWITCH = Words(
    "*status* state *service* activ* aktiv* enabl* disabl* outage* avail* connect* switch* open *betrieb"
)
PLACE = Words("bus* node* *knoten* noeud nodo location substation connect* feeder")
_COSTS = _numbers("cost* price* *kosten *preis", "price")
_SWITCHED: dict[str, Sign] = {"in_service": _is_switch}
SIGNS: dict[str, dict[str, Sign]] = {
    "book": _SWITCHED,
    "buses": {
        **_SWITCHED,
        "load_mw": _numbers("load* demand* last verbrauch", "power"),
        "v_min": _numbers("min* lower umin vmin"),
        "v_max": _numbers("max* upper umax vmax"),
    },
    "lines": {
        **_SWITCHED,
        "limit_mw": _numbers(
            "rat* *limit* cap* kap* max* imax smax thermal amp* current nom grenz*", "power"
        ),
        "r_pu": _numbers("r resist* widerstand"),
    },
    "limits": _SWITCHED,
    "loads": {
        **_SWITCHED,
        "load_mvar": _numbers("reactive", "reactive"),
        "scaling": _numbers("scal* multipl*"),
    },
    "generators": {
        **_SWITCHED,
        "min_mw": _numbers("min minimum pmin lower must_run"),
        "startup_cost": _numbers("start*_cost* cost_start* startkosten"),
        "cost_quadratic": _numbers("quad*"),
    },
    "renewables": {**_SWITCHED, "cost_linear": _COSTS, "curtailment_penalty": _numbers("curtail* penalt*")},
    "storage": {
        **_SWITCHED,
        "efficiency_each_way": _numbers("eff* eta* wirkungsgrad rte"),
        "min_mwh": _numbers("min minimum reserve"),
        "cost_per_mwh": _COSTS,
    },
    "grid": {
        **_SWITCHED,
        "max_export_mw": _numbers("max_export* export_max* export_lim*", "power"),
        "export_price": _numbers("export* feed* sell* *einspeis*"),
    },
}

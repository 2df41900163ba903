"""The layouts in which structs reach digests, hashes and stored settings, by name and version.

A digest that is stored today must come out the same in every later release. So nothing stored may depend on
the order of a struct's fields, or change when a struct gains one.
"""

from typing import Any

import msgspec
from msgspec import Struct
from msgspec.structs import fields

from wattbook.protocol.entries import Configure

_RESOURCE = "name bus owner "
LAYOUT_1: dict[str, tuple[str, ...]] = {
    name: tuple(names.split())
    for name, names in {
        # Commands, by their type. A command that is not listed has only its id in this layout.
        "limit": "id side period price quantity tif expires bus",
        "modify": "id order price quantity",
        "cancel": "id order",
        "cancel_all": "id period side",
        "flexible": "id side options bus",
        "resource": "id resource",
        "withdraw_resource": "id name",
        "history": "id since count_only",
        "auction": "id periods",
        "meter": "id readings",
        "capability_test": "id subject passed seed",
        # Their parts, and what a market holds, by class.
        "Leg": "period price quantity",
        "Option": "name legs priority",
        "Reading": "participant period quantity",
        "Turbine": _RESOURCE + "min_mw max_mw cost_quadratic cost_linear startup_cost shutdown_cost",
        "Renewable": _RESOURCE + "forecasts",
        "Forecast": "period forecast_mw cost_linear curtailment_penalty",
        "Storage": _RESOURCE
        + "max_mw min_mwh max_mwh initial_mwh final_mwh efficiency_each_way cost_per_mwh",
        "GridConnection": _RESOURCE + "offers",
        "GridOffer": "period max_import_mw price max_export_mw export_price",
        "FlexibleOrder": "id participant side options bus",
        "Dispatch": "name period mw bus on charge_mwh",
    }.items()
}
"""Never edit these. A later field follows them by its name, and only where it differs from its default."""

BEFORE_THE_SETTING_EXISTED: dict[str, object] = {
    "revision": 1,
    "settings.auction.make_whole": "operator",
    "settings.auction.premium": True,
    "settings.auction.premium_cap": 1e12,
    "settings.auction.premium_allocation": "paper",
    "settings.auction.live_time_limit_seconds": 1e12,
    "settings.network.enforce_limits": False,
    "settings.accounts": {},
    "settings.broker": {},
    "settings.currency": "",
    "settings.settlement.buyer_fee": 0.0,
    "settings.settlement.seller_fee": 0.0,
    "settings.settlement.tax_rate": 0.0,
    "settings.settlement.rule": "imbalance",
}
"""What each setting that is newer than format 1 means in a record that lacks it: the old behaviour."""

_ROW_FIELDS = ("participant", "time")  # rows of an order stream are commands with these fields added
_defaults: dict[type, dict[str, object]] = {}


def laid_out(value: Any) -> Any:
    """A value as plain data, with each struct in it as a map in layout 1."""
    if isinstance(value, tuple | list):
        return [laid_out(item) for item in value]
    if isinstance(value, dict):
        return {key: laid_out(item) for key, item in value.items()}
    if not isinstance(value, Struct):
        return value
    config, defaults = value.__struct_config__, _defaults_of(type(value))
    names = LAYOUT_1.get(type(value).__name__, ())
    content = {config.tag_field: config.tag} if config.tag_field else {}
    for name in names:
        if not (config.omit_defaults and getattr(value, name) == defaults[name]):
            content[name] = laid_out(getattr(value, name))
    return content | _later_fields(value, names)


def command_layout(command: Any) -> tuple[list[Any], dict[str, Any]]:
    """The values of a command's fields in layout 1, and its later fields."""
    names = LAYOUT_1.get(command.__struct_config__.tag, ("id",))
    return [laid_out(getattr(command, name)) for name in names], _later_fields(command, names + _ROW_FIELDS)


def _later_fields(value: Struct, earlier: tuple[str, ...]) -> dict[str, Any]:
    return {
        name: laid_out(getattr(value, name))
        for name, default in _defaults_of(type(value)).items()
        if name not in earlier and getattr(value, name) != default
    }


def _defaults_of(kind: type[Struct]) -> dict[str, object]:
    if kind not in _defaults:
        _defaults[kind] = {
            field.name: field.default
            if field.default_factory is msgspec.NODEFAULT
            else field.default_factory()
            for field in sorted(fields(kind), key=lambda field: field.name)
        }
    return _defaults[kind]


def stored_rules(stored: dict[str, Any]) -> Configure:
    """Rules as a journal or snapshot holds them. A setting that they lack gets its old behaviour."""
    for path, old in BEFORE_THE_SETTING_EXISTED.items():
        *sections, name = path.split(".")
        table = stored
        for section in sections:
            table = table.setdefault(section, {})
        table.setdefault(name, old)
    return msgspec.convert(stored, Configure)

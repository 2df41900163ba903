"""Finds a strategy by its name, or a user's own as `module:Class`, and gives it its parameters."""

import inspect
import re
import sys
from collections.abc import Mapping
from difflib import get_close_matches
from importlib import import_module
from pathlib import Path
from typing import Any, get_args, get_type_hints

import msgspec

from wattbook.protocol.errors import InputError
from wattbook_clients.strategies.interface import Strategy

STRATEGIES = {
    "three-stage": "three_stage:ThreeStage",
    "zip": "reference:Zip",
    "zero-intelligence": "reference:ZeroIntelligence",
    "truthful": "reference:Truthful",
    "dealer": "reference:Dealer",
    "sealed-truthful": "reference:SealedTruthful",
    "flexible-plant": "plant:FlexiblePlant",
    "vpp": "vpp:VirtualPowerPlant",
    "prosumer": "assets.prosumer:Prosumer",
    "battery": "assets.battery:Battery",
    "ev": "assets.car:ElectricVehicle",
    "bayesian": "aggregator.bidders:BayesianAggregator",
    "historical-average": "aggregator.bidders:HistoricalAggregator",
    "demand-response": "aggregator.bidders:DemandResponseAggregator",
    "contract": "aggregator.bidders:ContractAggregator",
}


def find_strategy(name: str, folder: Path) -> type[Strategy]:
    """A user's module is looked for in `folder` first. An error inside it keeps its traceback."""
    if name in STRATEGIES:
        name = f"{__package__}.{STRATEGIES[name]}"
    elif ":" not in name:
        known = f"use one of {', '.join(STRATEGIES)}, or module:Class for your own"
        raise InputError(f"there is no strategy {name!r}: {_suggestion(name, list(STRATEGIES), known)}")
    elif str(folder.resolve()) not in sys.path:
        sys.path.insert(0, str(folder.resolve()))
    module_name, _, class_name = name.rpartition(":")
    module_name = module_name.removesuffix(".py")
    if not all(part.isidentifier() for part in module_name.split(".")):
        raise InputError(f"{module_name!r} is not a module's name: for ./mybot.py, write mybot:{class_name}")
    try:
        module = import_module(module_name)
    except ModuleNotFoundError as error:
        if not f"{module_name}.".startswith(f"{error.name}."):
            raise
        raise InputError(
            f"the module {module_name!r} is neither in {folder.resolve()} nor installed"
        ) from None
    found = getattr(module, class_name, None)
    if not (isinstance(found, type) and issubclass(found, Strategy)):
        raise InputError(f"the module {module_name!r} has no subclass of Strategy called {class_name!r}")
    return found


def make_strategy(kind: type[Strategy], parameters: Mapping[str, Any], folder: Path = Path()) -> Strategy:
    """Parameters are the constructor's keywords, checked against its annotations."""
    accepted = inspect.signature(kind).parameters
    takes_any = any(one.kind is one.VAR_KEYWORD for one in accepted.values())
    hints = get_type_hints(kind.__init__)
    converted = {}
    for name, value in parameters.items():
        if name not in accepted and not takes_any:
            known = f"its parameters are {', '.join(accepted)}" if accepted else "it has none"
            advice = _suggestion(name, list(accepted), known)
            raise InputError(f"{kind.__name__} has no such parameter: {advice}", field=name)
        if hints.get(name) is Strategy:
            converted[name] = _inner_strategy(name, value, folder)
        else:
            converted[name] = _convert(name, value, hints.get(name, Any))
    for name, one in accepted.items():
        if one.default is one.empty and name not in converted and not str(one).startswith("*"):
            raise InputError(f"{kind.__name__} needs this parameter", field=name)
    return kind(**converted)


def _inner_strategy(name: str, value: object, folder: Path) -> Strategy:
    """A strategy as a parameter: its name, or a table of its `strategy` and its own parameters."""
    parameters = dict(value) if isinstance(value, Mapping) else {"strategy": value}
    try:
        kind = find_strategy(str(parameters.pop("strategy", "three-stage")), folder)
        return make_strategy(kind, parameters, folder)
    except InputError as error:
        raise InputError(error.cause, field=f"{name}.{error.field}" if error.field else name) from None


def _convert(name: str, value: object, annotation: Any) -> Any:
    try:
        return msgspec.convert(value, annotation, strict=False)
    except msgspec.ValidationError as error:
        if isinstance(inner := error.__cause__, InputError):
            raise InputError(inner.cause, field=f"{name}.{inner.field}") from None
        cause, _, place = str(error).partition(" - at `$")
        if unknown := re.fullmatch("Object contains unknown field `(.*)`", cause):
            kinds = get_args(annotation) or (annotation,)
            keys = [key for kind in kinds for key in getattr(kind, "__struct_fields__", ())]
            cause = f"there is no {unknown[1]!r}: {_suggestion(unknown[1], keys, 'check its spelling')}"
        raise InputError(cause.replace("`", "'"), field=name + place.rstrip("`")) from None


def _suggestion(name: str, known: list[str], otherwise: str) -> str:
    close = get_close_matches(name, known, n=1, cutoff=0.75)
    return f"did you mean {close[0]!r}?" if close else otherwise

"""Reads what a newer market sends, as far as this version knows it.

msgspec's decoders are quick but strict. Where one refuses a message, this walks the same types by hand:
it drops unknown keys, message types and trailing items, and keeps unknown words, such as a new reason.
"""

from contextlib import suppress
from datetime import datetime
from typing import Any

import msgspec
from msgspec import inspect

_SCALARS: dict[type, Any] = {
    inspect.BoolType: bool,
    inspect.IntType: int,
    inspect.FloatType: float,
    inspect.StrType: str,
    inspect.NoneType: None,
}


class UnknownType(ValueError):
    """An object's `type` is none of those expected."""


def read(value: Any, shape: inspect.Type) -> Any:
    """Parsed JSON as the given type. Raises ValueError or TypeError where what is known is not there."""
    match shape:
        case inspect.StructType():
            return _struct(_a(dict, value), shape)
        case inspect.UnionType():
            return _one_of(value, shape)
        case inspect.ListType():
            return _known(value, shape.item_type)
        case inspect.VarTupleType():
            return tuple(_known(value, shape.item_type))
        case inspect.TupleType():
            wanted = _a(list, value)[: len(shape.item_types)]
            return tuple(read(item, kind) for item, kind in zip(wanted, shape.item_types, strict=True))
        case inspect.DictType():
            return {key: read(item, shape.value_type) for key, item in _a(dict, value).items()}
        case inspect.LiteralType():
            return _a(type(shape.values[0]), value)
        case inspect.DateTimeType():
            return datetime.fromisoformat(value)
    if type(shape) in _SCALARS:  # without its bounds, which a newer market may have widened
        return msgspec.convert(value, _SCALARS[type(shape)])
    return value


def _struct(value: dict[str, Any], shape: inspect.StructType) -> Any:
    if shape.tag_field and value.get(shape.tag_field, shape.tag) != shape.tag:
        raise UnknownType(value[shape.tag_field])
    present = (field for field in shape.fields if field.encode_name in value)
    return shape.cls(**{field.name: read(value[field.encode_name], field.type) for field in present})


def _one_of(value: Any, shape: inspect.UnionType) -> Any:
    failure: Exception = TypeError(f"{value!r} has the wrong type")
    for choice in shape.types:
        try:
            return read(value, choice)
        except UnknownType as error:
            failure = error
        except (ValueError, TypeError):
            if isinstance(choice, inspect.StructType) and isinstance(value, dict):
                raise
    raise failure


def _known(values: Any, shape: inspect.Type) -> list[Any]:
    known = []
    for value in _a(list, values):
        with suppress(UnknownType):
            known.append(read(value, shape))
    return known


def _a(kind: type, value: Any) -> Any:
    if not isinstance(value, kind):
        raise TypeError(f"expected {kind.__name__}, got {type(value).__name__}")
    return value

"""Settings files in TOML: market.toml, and any other that a msgspec Struct describes."""

import re
import tomllib
from collections.abc import Iterator
from datetime import time
from typing import Any, TypeVar

import msgspec
from msgspec import inspect
from msgspec.structs import replace

from wattbook.formats.text import FilePath, TextFile
from wattbook.formats.words import nearest, quoted
from wattbook.protocol.errors import InputError
from wattbook.protocol.settings import Settings

MAX_SETTINGS_LENGTH = 2**20
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){32}""")

Described = TypeVar("Described", bound=msgspec.Struct)


def read_settings(path: FilePath, defaults: Settings | None = None) -> Settings:
    """A market.toml. Keys that it leaves out keep their defaults, or the values in `defaults`."""
    settings = read_toml(path, Settings, defaults)
    given = _parse(TextFile(path, has_flag=False).read(MAX_SETTINGS_LENGTH), path).get("auction", {})
    if "time_limit_seconds" in given and "live_time_limit_seconds" not in given:
        # A file that states one limit means it for its live market too.
        auction = replace(settings.auction, live_time_limit_seconds=settings.auction.time_limit_seconds)
        return replace(settings, auction=auction)
    return settings


def read_toml(path: FilePath, struct_type: type[Described], defaults: Described | None = None) -> Described:
    """A TOML file as a struct. Where the struct forbids unknown fields, a misspelt key gets a suggestion."""
    text = TextFile(path, has_flag=False).read(MAX_SETTINGS_LENGTH)
    content = _merged(msgspec.to_builtins(defaults), _parse(text, path))
    try:
        return msgspec.convert(content, struct_type, str_keys=True)
    except msgspec.ValidationError as error:
        cause, _, place = str(error).partition(" - at `$")
        keys = re.findall(r"[^.\[\]`]+", place)
        root = inspect.type_info(struct_type)
        if unknown := re.fullmatch(r"Object contains unknown field `(.*)`", cause, re.DOTALL):
            cause = _unknown_key(unknown[1], keys, root)
            raise InputError(cause, file=path, line=_line_of([*keys, unknown[1]], text)) from None
        if isinstance(error.__cause__, InputError):
            cause = error.__cause__.cause
            keys += [error.__cause__.field] if error.__cause__.field else []
        else:
            cause = _reworded(cause, _types_at(root, keys))
        raise InputError(cause, file=path, line=_line_of(keys, text), field=".".join(keys) or None) from None


def _parse(text: str, path: FilePath) -> Any:
    if deep := _DEEP_KEY.search(text):  # tomllib's time and memory grow with the square of a key's parts
        raise InputError(
            "a key has more than 32 parts", file=path, line=text.count("\n", 0, deep.start()) + 1
        )
    try:
        # Text copied from a web page has no-break spaces where TOML allows only plain ones.
        return _times_as_text(tomllib.loads(re.sub(r"(?m)^[^\"'\n]+", _plain_spaces, text)))
    except tomllib.TOMLDecodeError as error:
        place = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error), re.DOTALL)
        if place is None:
            raise InputError(f"this is not valid TOML: {error}", file=path) from None
        line = int(place[2])
        cause = f"{quoted(text.split(chr(10))[line - 1])} is not valid TOML: {place[1].lower()}"
        hint = '. Text needs "straight quotes", and numbers a decimal point' if "=" in cause else ""
        raise InputError(cause + hint, file=path, line=line) from None
    except (RecursionError, ValueError):
        raise InputError("a value is nested too deeply or is too long", file=path) from None


def _merged(default: Any, stated: Any) -> Any:
    if not (isinstance(default, dict) and isinstance(stated, dict)):
        return stated
    return default | {name: _merged(default.get(name), value) for name, value in stated.items()}


def _plain_spaces(found: re.Match[str]) -> str:
    return found[0].replace("\xa0", " ")


def _times_as_text(value: Any) -> Any:
    """A time of day without quotes, 12:00:00, means the same as "12:00"."""
    if isinstance(value, dict):
        return {name: _times_as_text(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(_times_as_text, value))
    return value.isoformat().removesuffix(":00") if isinstance(value, time) else value


def _members(info: inspect.Type) -> tuple[inspect.Type, ...]:
    return info.types if isinstance(info, inspect.UnionType) else (info,)


def _types_at(info: inspect.Type, keys: list[str]) -> Iterator[inspect.Type]:
    """The types that a path of keys and list positions can lead to."""
    for member in _members(info):
        if not keys:
            yield member
        elif isinstance(member, inspect.StructType):
            for field in member.fields:
                if field.encode_name == keys[0]:
                    yield from _types_at(field.type, keys[1:])
        elif isinstance(member, inspect.CollectionType):
            yield from _types_at(member.item_type, keys[1:])


def _keys_in(types: Iterator[inspect.Type]) -> list[str]:
    structs = (info for info in types if isinstance(info, inspect.StructType))
    return list(dict.fromkeys(field.encode_name for info in structs for field in info.fields))


def _unknown_key(name: str, section: list[str], root: inspect.Type) -> str:
    cause = f"unknown key {quoted(name)}"
    here = _keys_in(_types_at(root, section))
    top = _keys_in(_types_at(root, []))
    elsewhere = {known: f"under [{table}]" for table in top for known in _keys_in(_types_at(root, [table]))}
    elsewhere |= dict.fromkeys(top, "at the top of the file, above any [section]")
    meant = nearest(name, [*elsewhere, *here], 0.85) or nearest(name, here) or nearest(name, elsewhere)
    if meant is None:
        return f"{cause}: the keys here are {', '.join(here)}"
    return f"{cause}: did you mean '{meant}'" + ("?" if meant in here else f", {elsewhere[meant]}?")


def _reworded(cause: str, types: Iterator[inspect.Type]) -> str:
    choices = [value for info in types if isinstance(info, inspect.LiteralType) for value in info.values]
    if choices:
        return f"it must be one of {', '.join(msgspec.json.encode(value).decode() for value in choices)}"
    words = {
        "float": "a number",
        "int": "a whole number",
        "str": "text in quotes",
        "bool": "true or false",
        "array": "a list",
        "object": "a section",
    }
    cause = re.sub(r"`(\w+)(?: \| null)?`", lambda found: words.get(found[1], f"'{found[1]}'"), cause)
    return cause.replace("Object missing required field", "missing key").replace("Expected", "expected")


def _line_of(keys: list[str], text: str) -> int | None:
    """The line that sets this key. In a list of tables, a number among the keys says which table."""
    start = None
    position = 0
    for name, following in zip(keys, [*keys[1:], ""], strict=False):
        if name.isdecimal():
            continue
        pattern = re.compile(rf"(?m)^[ \t]*(?:\[+[\w.]*?|[\w.]*\.)?\"?\b{re.escape(name)}\"?[ \t]*[]=.]")
        found = list(pattern.finditer(text, position))
        if not found:
            break
        start = position = found[min(int(following), len(found) - 1) if following.isdecimal() else 0].start()
    return None if start is None else text.count("\n", 0, start) + 1

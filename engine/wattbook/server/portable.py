"""A market's settings and its network case as files that serve from any data folder, on any machine."""

import json
import re
import shutil
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from wattbook.formats.cases import bundled_cases
from wattbook.formats.cases.folder import case_tables
from wattbook.protocol.errors import InputError
from wattbook.protocol.settings import Settings
from wattbook.server.broker.private_files import explained, make_folder, write_private

Files = dict[str, bytes]
"""By their paths inside a data folder."""

SETTINGS_FILE = "market.toml"
CASE_FOLDER = "network-case"
_CASE_LINE = re.compile(r"""^(\s*(?:network\.)?case\s*=\s*)(?:"(?:[^"\\\n]|\\.)*"|'[^'\n]*')""", re.MULTILINE)


def pack(settings: Settings, written_in: Path | None = None) -> Files:
    """`written_in` is the file that the settings were read from, whose layout and comments are kept."""
    name, files = case_files(settings.network.case)
    settings = replace(settings, network=replace(settings.network, case=name))
    if written_in is not None and written_in.is_file():
        with explained("read", written_in), suppress(ValueError):
            text = _CASE_LINE.sub(rf"\1{_escaped(name)}", written_in.read_bytes().decode("utf-8-sig"))
            if msgspec.convert(tomllib.loads(text), Settings) == settings:
                return files | {SETTINGS_FILE: text.encode()}
    return files | {SETTINGS_FILE: _toml(settings).encode()}


def case_files(case: str | None) -> tuple[str | None, Files]:
    """A case's name inside a data folder, and its files. A bundled one comes with Wattbook."""
    if case is None or (not Path(case).exists() and case in bundled_cases()):
        return case, {}
    path = Path(case)
    if path.is_dir():
        own_settings = [file for file in path.iterdir() if file.name.lower() == SETTINGS_FILE]
        name, paths = CASE_FOLDER, [*case_tables(path).values(), *own_settings]
    elif path.exists():
        name, paths = f"{CASE_FOLDER}/{path.name}", [path]
    else:
        raise InputError("the market's network case is missing", file=path)
    with explained("read", path):
        return name, {f"{CASE_FOLDER}/{file.name}": file.read_bytes() for file in sorted(paths)}


def unpack(files: Files, folder: Path) -> None:
    """Put them on the disk, in place of the folder's settings and its copy of a case."""
    case = folder / CASE_FOLDER
    for name in files:
        if (folder / name).parent not in (folder, case) or name.endswith(".."):
            raise InputError(f"{name!r} is not a file of a data folder", file=folder)
    if case.is_dir():
        with explained("replace", case):
            shutil.rmtree(case)
    for name in sorted(files, key=SETTINGS_FILE.__eq__):  # the settings last, since they name the case
        make_folder((folder / name).parent)
        write_private(folder / name, files[name])


def _escaped(name: str | None) -> str:
    return _value(name).replace("\\", "\\\\")


def _value(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)  # for texts, numbers and lists of them, TOML reads the same


def _toml(settings: Settings) -> str:
    def lines(table: dict[str, Any], prefix: str) -> list[str]:
        given = {key: value for key, value in table.items() if value is not None}
        found = [f"{key} = {_value(value)}" for key, value in given.items() if not isinstance(value, dict)]
        for key, value in given.items():
            if isinstance(value, dict):
                found += ["", f"[{prefix}{key}]", *lines(value, f"{prefix}{key}.")]
        return found

    return "\n".join(lines(msgspec.to_builtins(settings), "")) + "\n"

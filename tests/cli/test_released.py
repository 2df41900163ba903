"""Scripts written for the first release still find its flags, its JSON keys, and its tables' columns."""

import csv
import json
import os
import shutil
import tomllib
from pathlib import Path

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from wattbook_clients.tools.cli.main import app

HERE = Path(__file__).parent
RELEASED = tomllib.loads((HERE / "released.toml").read_text("utf-8"))
SLOW = ("study dlmp", "study aggregator", "study tournament", "study sealed-bid", "study three-stage")


def keys(value, path=()):
    """Each key with those that lead to it, such as `premium.amount`."""
    if isinstance(value, list):
        return {key for item in value for key in keys(item, path)}
    items = value.items() if isinstance(value, dict) else ()
    return {key for name, item in items for key in (".".join((*path, name)), *keys(item, (*path, name)))}


@pytest.mark.parametrize("name", RELEASED["flags"])
def test_a_command_keeps_its_flags(name):
    command = get_command(app)
    for word in name.split():
        command = command.get_command(command.context_class(command), word)
    flags = {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
    assert set(RELEASED["flags"][name].split()) <= flags


@pytest.mark.parametrize("command", RELEASED["outputs"])
def test_a_command_keeps_its_keys_files_and_first_columns(command, tmp_path, monkeypatch):
    if command.startswith(SLOW) and not os.environ.get("WATTBOOK_LONG"):
        pytest.skip("set WATTBOOK_LONG=1")
    monkeypatch.chdir(tmp_path)
    shutil.copytree(HERE.parent / "journal" / "format-1", "golden")
    CliRunner().invoke(app, ["examples", "examples"], catch_exceptions=False)
    files = {name: words.split() for name, words in RELEASED["outputs"][command].items()}
    promised = files.pop("json")
    arguments = [*command.split(), "--json", *(["--out", "out"] if files else [])]
    printed = CliRunner().invoke(app, arguments, catch_exceptions=False).stdout
    assert set(promised) <= keys(json.loads(printed))
    for name, columns in files.items():
        header = next(csv.reader(Path("out", name).read_text("utf-8-sig").splitlines()), [])
        assert header[: len(columns)] == columns, name

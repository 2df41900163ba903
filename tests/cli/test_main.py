import os
import subprocess
import sys
from importlib.metadata import version

import pytest

from tests.support.cli import wattbook, wattbook_json

HEAVY = {"numpy", "scipy", "highspy", "piqp", "plotly", "starlette", "uvicorn", "openpyxl"}


@pytest.mark.parametrize(
    ("statement", "unwanted"),
    [
        ("from wattbook_clients import Client", HEAVY),
        ("import wattbook.server.service", HEAVY),
        ("import wattbook_clients.tools.cli.main", HEAVY | {"asyncio", "aiomqtt", "rich"}),
    ],
)
def test_light_parts_load_no_heavy_library(statement, unwanted):
    program = f"import sys; {statement}; print(*sys.modules)"
    assert not unwanted & set(subprocess.check_output([sys.executable, "-c", program], text=True).split())


def test_help_cuts_no_summary_short():
    commands = wattbook("--help").stdout.partition("Commands:")[2]
    assert "replay" in commands
    assert "..." not in commands


def test_bench_core_says_which_core_it_measured():
    figures = wattbook_json("bench", "core", "--quick")
    assert figures["core"] in ("compiled", "interpreted")
    assert figures["thin"]["volume"] > figures["deep"]["volume"] > 0


def test_examples_are_copied_out_but_overwrite_nothing(tmp_path):
    wattbook("examples", tmp_path)
    assert (tmp_path / "feeder42" / "lines.csv").is_file()
    assert "new or empty folder" in wattbook("examples", tmp_path, expect=2).stderr


def test_a_name_that_the_terminal_cannot_show_is_escaped(tmp_path):
    book = tmp_path / "book.csv"
    book.write_text("id,participant,side,price,quantity\na,Zoë,buy,2,1\nb,李,sell,1,1\n", "utf-8")
    assert "Zo\\xeb" in wattbook("clear", book, env=os.environ | {"PYTHONIOENCODING": "ascii"}).stdout


def test_the_version_is_that_of_the_installed_distribution():
    assert wattbook("--version").stdout == f"wattbook {version('wattbook')}\n"

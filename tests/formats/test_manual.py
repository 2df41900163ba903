import re
import shlex
from importlib.resources import files

import pytest
from typer.testing import CliRunner

from tests.support.docs import blocks
from wattbook.clearing import clear
from wattbook.formats import read_case
from wattbook_clients.replay import replay
from wattbook_clients.tools.cli.main import app

PAGE = "docs/formats.md"


@pytest.fixture(autouse=True)
def among_the_examples(tmp_path, monkeypatch):
    for name in ("orders.csv", "orders.jsonl"):
        (tmp_path / name).write_bytes((files("wattbook") / "examples" / name).read_bytes())
    monkeypatch.chdir(tmp_path)


def test_the_two_streams_are_the_same(tmp_path):
    (tmp_path / "a").write_text(blocks(PAGE, "jsonl")[0])
    (tmp_path / "b").write_text(blocks(PAGE, "csv")[0])
    first, second = replay("a"), replay("b")
    assert (first.rejected, first.volume, first.resting, first.state_hash) == (0, 0.4, 0, second.state_hash)


def test_the_book_clears(tmp_path):
    (tmp_path / "book.csv").write_text(blocks(PAGE, "csv")[1])
    assert {award.option for award in clear(read_case("book.csv")).outcome.awards} == {None, "morning"}


def test_the_commands_run(tmp_path):
    for line in blocks(PAGE, "sh")[0].splitlines():
        assert CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False).exit_code == 0
    assert '"awarded"' in (tmp_path / "events.jsonl").read_text()
    assert (tmp_path / "report" / "report.html").exists()


def test_the_python_prints_what_it_says(capsys):
    [code] = blocks(PAGE, "python")
    exec(code, {})
    assert capsys.readouterr().out.split() == re.findall(r"# (\S+)$", code, re.M)

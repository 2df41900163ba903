import re
import shlex
from importlib.resources import files

import pytest
from typer.testing import CliRunner

from tests.support.docs import blocks
from wattbook.formats import open_stream
from wattbook_clients.replay import replay
from wattbook_clients.tools.cli.main import app

PAGE = "docs/streams.md"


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


def test_the_rows_make_four_orders(tmp_path):
    (tmp_path / "a").write_text(blocks(PAGE, "csv")[1])
    _, more, gust, charge = (command for _, _, command in open_stream("a"))
    assert (gust.options[0].min_ratio, more.parent, charge.total, len(charge.legs)) == (0.5, "start", 10, 2)
    assert replay("a").resting == 4


def test_the_rows_make_one_basket(tmp_path):
    (tmp_path / "a").write_text(blocks(PAGE, "csv")[2])
    [(_, _, basket)] = open_stream("a")
    assert [(order.side, order.period) for order in basket.orders] == [("buy", 1), ("sell", 2)]


def test_the_commands_run(tmp_path):
    for line in blocks(PAGE, "sh")[0].splitlines():
        assert CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False).exit_code == 0
    assert '"awarded"' in (tmp_path / "events.jsonl").read_text()
    assert (tmp_path / "report" / "report.html").exists()


def test_the_python_prints_what_it_says(capsys):
    [code] = blocks(PAGE, "python")
    exec(code, {})
    assert capsys.readouterr().out.split() == re.findall(r"# (\S+)$", code, re.M)

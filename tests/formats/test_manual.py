import json
import re
import shlex

import pytest
from typer.testing import CliRunner

from tests.support.docs import blocks
from wattbook.clearing import clear
from wattbook.formats import read_case
from wattbook_clients.tools.cli.main import app

TABLES, EXPORTS = "docs/formats.md", "docs/exports.md"


@pytest.fixture(autouse=True)
def among_the_examples(tmp_path, monkeypatch):
    for name, text in zip(("home.csv", "spot.csv"), blocks(EXPORTS, "csv"), strict=False):
        (tmp_path / name).write_text(text)
    (tmp_path / "market.toml").write_text('unit = "kWh"\ntimezone = "Europe/Berlin"')
    monkeypatch.chdir(tmp_path)


def test_the_book_clears(tmp_path):
    (tmp_path / "book.csv").write_text(blocks(TABLES, "csv")[0])
    assert {award.option for award in clear(read_case("book.csv")).outcome.awards} == {None, "morning"}


@pytest.mark.parametrize(
    ("page", "block", "prices"), [(TABLES, 1, [(300, 0), (280, 0)]), (EXPORTS, 2, [(275, 65), (260, 50)])]
)
def test_the_grid_tables_mean_what_is_said(tmp_path, page, block, prices):
    (tmp_path / "grid.csv").write_text(blocks(page, "csv")[block])
    [grid] = read_case(tmp_path).book.resources
    assert [(offer.price, offer.export_price) for offer in grid.offers] == prices
    assert {offer.max_import_mw for offer in grid.offers} == {0.25}


def test_the_commands_give_what_is_said(tmp_path):
    lines = "".join(blocks(EXPORTS, "sh")).splitlines()
    shown = [CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False).stdout for line in lines]
    assert [reading["quantity"] for reading in json.loads(shown[1])["readings"]] == [-1.5, 2]
    assert (tmp_path / "readings.csv").read_text().startswith("participant,period,quantity\nann,")
    assert json.loads(shown[3])["prices"] == [{"period": "2026-06-15T08:00:00Z", "price": 0.08}]
    assert re.findall(r"Z,(\S+)", (tmp_path / "tariff.csv").read_text()) == ["0.275", "0.26"]


@pytest.mark.parametrize("page", [TABLES, EXPORTS])
def test_the_python_prints_what_it_says(capsys, page):
    [code] = blocks(page, "python")
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"  # (.+)$", code, re.M)

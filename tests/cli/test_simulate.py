"""`wattbook simulate`, and the examples of docs/strategies.md."""

import csv
import shlex
import subprocess

from pytest import approx

from tests.support.bots import bot
from tests.support.cli import COMMAND, wattbook, wattbook_json
from tests.support.docs import blocks
from wattbook_clients.simulation import simulate
from wattbook_clients.strategies import Bot, Profile, SealedTruthful

PAGE = "docs/strategies.md"


def write_examples(folder):
    (folder / "mybot.py").write_text(blocks(PAGE, "python")[0], "utf-8")
    (folder / "scenario.toml").write_text(blocks(PAGE, "toml")[0], "utf-8")


def test_the_documented_scenario(tmp_path):
    write_examples(tmp_path)
    result = wattbook_json(*shlex.split(blocks(PAGE, "sh")[1])[1:], cwd=tmp_path)
    assert result["total"] == 0 and result["volume"] == 3 and result["rejected"] == {}
    with (tmp_path / "results" / "trades.csv").open(encoding="utf-8-sig") as file:
        assert sum(float(row["quantity"]) for row in csv.DictReader(file)) == approx(3)
    assert "home-4,buy" in (tmp_path / "results" / "quotes.csv").read_text("utf-8")
    assert "Quote paths" in (tmp_path / "results" / "report.html").read_text("utf-8")


def test_the_documented_python(capsys):
    code = blocks(PAGE, "python")[2]
    exec(code, {})
    assert capsys.readouterr().out == code.rpartition("# ")[2]


def test_the_documented_mill_buys_its_steps_and_runs_its_turbine():
    page = {}
    exec(blocks(PAGE, "python")[1], page)
    costs = [30] * 12 + [90] * 12
    bots = [Bot("mill", page["Mill"](), "both", Profile({})), bot("grid", SealedTruthful(), "sell", 9, costs)]
    mill = simulate(bots).bots["mill"]
    assert (mill.position, mill.scheduled) == approx((12 * 3 + 12 * 1, 12))


def test_a_failing_strategy_shows_its_traceback(tmp_path):
    write_examples(tmp_path)
    module = tmp_path / "mybot.py"
    module.write_text(module.read_text().replace("view.round / view.rounds", "1 / (3 - view.round)"))
    done = subprocess.run([*COMMAND, "simulate", tmp_path / "scenario.toml"], capture_output=True, text=True)
    assert done.returncode == 1 and "wind" in done.stdout
    assert "mybot.py" in done.stderr and "ZeroDivisionError" in done.stderr
    assert done.stderr.endswith("failed; its orders were cancelled\n")


def test_a_cost_above_the_cap_is_bad_input(tmp_path):
    write_examples(tmp_path)
    path = tmp_path / "scenario.toml"
    path.write_text(path.read_text().replace("limit = 30", "limit = 30000"))
    message = wattbook("simulate", path, expect=2).stderr
    assert "scenario.toml, field 'limit': the cost 30000 is above the market's price cap" in message
    assert "(bot 'wind')" in message

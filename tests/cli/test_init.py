import re
import tomllib
from importlib.resources import files

import msgspec
import pytest

from tests.support.cli import wattbook
from wattbook import Settings
from wattbook.formats import read_settings


def keys(table):
    return {name: keys(value) if isinstance(value, dict) else None for name, value in table.items()}


def test_init_writes_the_defaults_and_never_overwrites(tmp_path):
    path = tmp_path / "new market" / "market.toml"
    wattbook("init", path.parent)
    assert read_settings(path) == Settings()
    path.write_text("tick = 1")
    assert "exists already" in wattbook("init", path.parent, expect=2).stderr
    assert path.read_text() == "tick = 1"


def test_the_template_shows_every_setting_with_a_valid_value():
    template = (files("wattbook.formats") / "market.toml").read_text("utf-8")
    content = tomllib.loads(re.sub(r"(?m)^# (\w+ = )", r"\1", template))
    assert keys(content) == keys(msgspec.to_builtins(Settings()))
    assert msgspec.convert(content, Settings).network.case == "feeder42"


def test_a_market_in_kwh_gets_caps_and_examples_in_kwh(tmp_path):
    flags = "--unit kwh --period-minutes 15 --timezone Europe/Berlin --currency €"
    wattbook("init", tmp_path, *flags.split())
    found = read_settings(tmp_path / "market.toml")
    assert (found.unit, found.period_minutes, found.timezone, found.currency) == (
        "kWh",
        15,
        "Europe/Berlin",
        "€",
    )
    assert (found.tick, found.lot, found.price_min, found.price_max) == (0.0001, 0.001, -0.5, 4)
    assert (found.limits.order_quantity, found.settlement) == (1000, Settings().settlement)
    examples = tomllib.loads(re.sub(r"(?m)^# (\w+ = )", r"\1", (tmp_path / "market.toml").read_text("utf-8")))
    assert 0 < examples["settlement"]["grid_buying_price"] < examples["settlement"]["grid_selling_price"] < 1


@pytest.mark.parametrize(
    ("flag", "value", "message"),
    [
        ("--timezone", "Berlin", "Europe/Berlin"),
        ("--period-minutes", 5, "15, 30"),
        ("--currency", "a\nb", "EUR"),
    ],
)
def test_a_wrong_choice_writes_nothing(tmp_path, flag, value, message):
    assert message in wattbook("init", tmp_path, flag, value, expect=2).stderr
    assert not list(tmp_path.iterdir())

import re
import tomllib
from importlib.resources import files

import msgspec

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

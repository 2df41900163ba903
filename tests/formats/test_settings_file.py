import pytest
from msgspec import Struct

from wattbook import InputError, Limits, Settings
from wattbook.formats import read_settings
from wattbook.formats.settings_file import read_toml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_any_way_of_saving_gives_the_same_settings(tmp_path, encoding):
    text = '# Marché\r\nunit\xa0= "kWh"\r\ntick = 1\r\n[auction]\r\ntimes = [12:30:00]'
    (tmp_path / "market.toml").write_bytes(text.encode(encoding))
    settings = read_settings(tmp_path / "market.toml")
    assert (settings.unit, settings.tick, settings.auction.times) == ("kWh", 1.0, ("12:30",))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\nperiod_minuts = 15", "line 2: unknown key 'period_minuts': did you mean 'period_minutes'"),
        ("[network]\nmodle = 'ac'", "line 2: unknown key 'modle': did you mean 'model'"),
        ("[netwrk]", "did you mean 'network'"),
        ("model = 'ac'", r"'model', under \[network\]"),
        ("[auction]\ntick = 1", "'tick', at the top of the file"),
        ("zzz = 1", "the keys here are market, unit"),
        ("unit = 'GWh'", 'field \'unit\': it must be one of "MWh", "kWh"'),
        ("[limits]\n\nnesting = 2", "line 3, field 'limits.nesting': expected a whole number >= 6"),
        ("tick = '1'", "expected a number, got text"),
        ("tick = nan", "field 'tick'"),
        ("tick = 0,1", "line 1: 'tick = 0,1' is not valid TOML"),
        ("timezone = 'Mars'", "timezone 'Mars' is not a name"),
        ("tick = " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda text: text[:30],
)
def test_a_wrong_setting_is_named(tmp_path, text, message):
    (tmp_path / "market.toml").write_text(text)
    with pytest.raises(InputError, match=f"market.toml.*{message}"):
        read_settings(tmp_path / "market.toml")


def test_a_slip_in_a_list_of_tables_is_placed_in_the_right_one(tmp_path):
    class Bot(Struct, forbid_unknown_fields=True):
        count: int = 1

    class Scenario(Struct):
        bots: list[Bot]

    (tmp_path / "s.toml").write_text("[[bots]]\ncount = 1\n[[bots]]\ncount = 'two'\n")
    with pytest.raises(InputError, match="line 4"):
        read_toml(tmp_path / "s.toml", Scenario)


def test_stated_keys_overrule_given_defaults(tmp_path):
    (tmp_path / "market.toml").write_text("lot = 2\n[limits]\nresources = 5")
    settings = read_settings(tmp_path / "market.toml", Settings(tick=0.5, lot=1, limits=Limits(nesting=7)))
    assert settings == Settings(tick=0.5, lot=2, limits=Limits(nesting=7, resources=5))

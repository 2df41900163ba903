import shutil

import pytest

from tests.support.bots import EXAMPLES
from wattbook import InputError
from wattbook_clients.simulation import read_scenario, simulate


def scenario(tmp_path, bot, top=""):
    path = tmp_path / "scenario.toml"
    path.write_text(f'{top}\n[[bots]]\nname = "a"\nside = "sell"\n{bot}\n', "utf-8")
    return read_scenario(path)


def test_copies_of_a_bot_step_through_the_limits(tmp_path):
    read = scenario(
        tmp_path,
        'strategy = "zip"\nquantity = 1\nlimit = 10\nlast_limit = 40\ncount = 4',
        "date = 2027-01-02",
    )
    assert [(bot.name, bot.profile.values["limit"]) for bot in read.bots] == [
        ("a-1", 10),
        ("a-2", 20),
        ("a-3", 30),
        ("a-4", 40),
    ]
    assert read.timetable.date.isoformat() == "2027-01-02"


def test_a_bundled_network_can_be_named(tmp_path):
    read = scenario(tmp_path, 'strategy = "zip"\nbus = 7', '[market.network]\ncase = "feeder42"')
    assert len(read.network.network.buses) == 42 and read.bots[0].bus == "7"


@pytest.mark.parametrize(
    ("bot", "message"),
    [
        ('strategy = "three-stages"', "did you mean 'three-stage'"),
        ('strategy = "nowhere:Bot"', "the module 'nowhere' is neither in"),
        ('strategy = "json:JSONDecoder"', "no subclass of Strategy called 'JSONDecoder'"),
        ('strategy = "bots/mine.py:Bot"', "is not a module's name"),
        ('strategy = "zip"\nquantty = 1', "line 6: unknown key 'quantty': did you mean 'quantity'"),
        ('strategy = "zip"\nportion = 0', "field 'portion': 0 must be above 0"),
        (
            'strategy = "three-stage"\nparameters = {alfa = 1}',
            "field 'alfa': ThreeStage has no such parameter",
        ),
        ('strategy = "three-stage"\nparameters = {k1 = 1.5}', "field 'k1': Expected 'int'"),
        ('strategy = "three-stage"\nparameters = {k1 = 5}', r"scenario.toml, field 'k2': .* \(bot 'a'\)"),
        ('strategy = "bayesian"\nparameters = {zeta = 1}', "field 'zeta': 1 must be below 1"),
        (
            'strategy = "bayesian"\nparameters = {site = {heater_mw = -1}}',
            "field 'site.heater_mw': -1 must be",
        ),
        ('strategy = "bayesian"\nparameters = {site = {heatr_mw = 1}}', "did you mean 'heater_mw'"),
        ('strategy = "bayesian"\nlimit = 5', "field 'limit': this strategy takes none"),
        ('strategy = "zip"\nprofile = "absent.csv"', "absent.csv"),
    ],
)
def test_a_bad_bot_is_named(tmp_path, bot, message):
    with pytest.raises(InputError, match=message):
        scenario(tmp_path, bot)


def test_heat_that_cannot_be_met_is_named_by_its_line_before_trading(tmp_path):
    folder = shutil.copytree(EXAMPLES / "aggregator", tmp_path / "case")
    customers = folder / "customers.csv"
    customers.write_text(customers.read_text().replace("3,0.115,0.01,0.215", "3,0.115,0.01,0.5"))
    read = read_scenario(folder / "scenario.toml")
    with pytest.raises(
        InputError, match=r"customers\.csv, line 4, field 'heat_mw': the heat store can deliver"
    ):
        simulate(read.bots, read.settings, read.timetable)

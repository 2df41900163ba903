"""On a feeder, a bot sees the orders that it can reach and the room that is left."""

from tests.strategies.test_live import running, until
from tests.support.bots import bot
from tests.support.live import LiveMarket
from wattbook.formats.cases import read_case
from wattbook_clients.simulation import Timetable, simulate
from wattbook_clients.strategies import Pace, Strategy, Truthful


class Looking(Strategy):
    seen = None

    def quote(self, view):
        self.seen = view.best_ask, [(line.forward, line.backward) for line in view.room]
        return 1


def write_feeder(folder):
    folder.mkdir()
    (folder / "buses.csv").write_text("bus,load_mw\nhub,0\nend,0\n")
    (folder / "lines.csv").write_text("from,to,r_pu,x_pu,limit_mw\nhub,end,0,0.01,1\n")
    (folder / "market.toml").write_text('[network]\nmodel = "dc"\n')
    return folder


def cast():
    return [
        bot("cheap", Truthful(), "sell", 5, 20, bus="hub"),
        bot("filler", Truthful(), "buy", 1, 30, bus="end"),
        bot("dear", Truthful(), "sell", 5, 70, bus="end"),
        bot("near", Looking(), "buy", 1, 90, bus="hub"),
    ]


def test_a_simulated_bot_does_not_see_an_ask_behind_a_full_line(tmp_path):
    feeder = read_case(write_feeder(tmp_path / "feeder"))
    bots = [*cast(), bot("far", Looking(), "buy", 1, 90, bus="end")]
    simulate(bots, feeder.settings, Timetable(times=("10:00",), auctions=0), network=feeder)
    assert [one.strategy.seen for one in bots[-2:]] == [(20, [(0, 2)]), (70, [(0, 2)])]


async def test_nor_does_a_live_one_even_if_only_the_market_knows_its_bus(tmp_path):
    write_feeder(tmp_path / "feeder")
    settings = '[network]\ncase = "feeder"\nmodel = "dc"\n[auction]\ninterval_minutes = 0\n'
    cheap, filler, dear, near = cast()
    far, pace = bot("far", Looking(), "buy", 1, 90), Pace(rounds=10_000, round_seconds=0.05, ahead=1)
    with LiveMarket(tmp_path, settings, "--clock-start", "2026-06-01T09:10Z") as market:

        def run(one):
            return running(market, one, pace, password=market.add(one.name, one.bus or "end"))

        async with run(cheap), run(filler), run(dear), run(near), run(far):
            await until(lambda: (near.strategy.seen, far.strategy.seen) == ((20, [(0, 2)]), (70, [(0, 2)])))

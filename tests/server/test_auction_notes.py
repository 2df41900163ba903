from tests.support.live import LiveMarket, wait_for
from wattbook.clearing.result import Overload, Result, Unserved, Voltage
from wattbook.hosting.auction_notes import auction_notes
from wattbook.protocol import Outcome


def test_each_trouble_is_named_by_period_and_place():
    result = Result(
        outcome=Outcome(),
        notes=("a note",),
        unserved=(Unserved(1, "7", 0.5), Unserved(1, "8", 0.25), Unserved(2, None, -1)),
        overloads=(Overload(1, "7", "8", -3, 2),),
        voltages=(Voltage(1, "7", 1.0), *(Voltage(2, str(bus), 0.85, False) for bus in range(103))),
    )
    *lines, voltages = auction_notes(result)
    assert lines == [
        "a note",
        "load not served in 1: 0.5 MW at bus 7, 0.25 MW at bus 8",
        "infeed not taken in 2: 1 MW",
        "overload in 1: 3 MW on line 7-8 of 2 MW",
    ]
    assert voltages.startswith("voltage out of limits in 2: 0.8500 at bus 0, ")
    assert voltages.endswith("at bus 99 and 3 more")


def test_a_live_market_logs_the_load_that_it_could_not_serve(tmp_path):
    case = tmp_path / "village"
    case.mkdir()
    (case / "buses.csv").write_text("bus,load_mw\nsource,0\nend,3\n")
    (case / "lines.csv").write_text("from,to,x_pu,limit_mw\nsource,end,0.1,2\n")
    (case / "generators.csv").write_text("name,bus,min_mw,max_mw,cost_linear\nplant,source,0,9,10\n")
    settings = f"[auction]\ninterval_minutes = 0\n[network]\ncase = '{case}'\n"
    with LiveMarket(tmp_path, settings, "--open") as market:
        operator = market.bot("operator")
        period = operator.periods[-1]
        assert operator.ask(type="auction", periods=[period])["type"] == "accepted"
        wait_for(lambda: f"load not served in {period}: 1 MW at bus end" in market.log)

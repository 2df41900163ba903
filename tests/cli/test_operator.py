"""`wattbook operator` against a real market: a village in kWh and quarter-hours, on a small feeder."""

import json
import re
import shlex

import pytest
from typer.testing import CliRunner

from tests.support.cli import wattbook, wattbook_json
from tests.support.docs import blocks
from tests.support.live import LiveMarket, wait_for
from wattbook import WattbookError
from wattbook_clients.tools.cli.operator import app

SETTINGS = """
unit = "kWh"
period_minutes = 15
timezone = "Europe/Berlin"
currency = "EUR"
price_min = -0.5
price_max = 4.0
horizon_hours = 6
[auction]
interval_minutes = 0
[network]
case = "case"
[settlement]
grid_selling_price = 0.3
grid_buying_price = 0.08
[limits]
message_bytes = 20000
"""
CASE = {
    "lines.csv": "from,to,x_pu,limit_kw\nstation,north,0.1,40\nstation,south,0.1,40\n",
    "grid.csv": "period,bus,max_import_kw,price_per_kwh\n2026-11-02 08:00,station,100,0.3\n",
    "renewables.csv": "period,name,bus,forecast_kw\n2026-11-02 08:00,school,north,1\n",
}


def utc(local):
    """2 November is in winter time."""
    return f"2026-11-02T{int(local[:2]) - 1:02}:{local[3:]}:00Z"


class Village:
    def __init__(self, market, folder):
        self.market, self.folder = market, folder
        for name, bus in ("roof", "north"), ("flat", "south"):
            market.add(name, bus)
        self.flags = ["--broker", market.url, "--password", market.add("operator")]
        self.roof, self.flat = market.bot("roof"), market.bot("flat")

    def __call__(self, line):
        """In this process, which saves the time of starting one."""
        arguments = shlex.split(line.replace("@", f"{self.folder}/"))
        result = CliRunner().invoke(
            app, [*arguments, *self.flags], env={"COLUMNS": "200"}, catch_exceptions=False
        )
        assert result.exit_code == 0, result.output
        return result

    def json(self, line):
        return json.loads(self(f"{line} --json").stdout)

    def trade(self, time, quantity):
        assert self.roof.limit("sell", utc(time), 0.2, quantity)["type"] == "accepted"
        assert self.flat.limit("buy", utc(time), 0.2, quantity)["type"] == "accepted"

    def traded(self, time):
        return sum(one["quantity"] for one in self.flat.of_type("trade") if one["period"] == utc(time))


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    folder = tmp_path_factory.mktemp("village")
    (folder / "case").mkdir()
    for name, text in CASE.items():
        (folder / "case" / name).write_text(text)
    with LiveMarket(folder, SETTINGS, at=utc("08:01")) as market:
        yield Village(market, folder)


def test_the_log_warns_of_tables_that_run_out(village):
    assert "the grid prices of 'grid' run out at 2026-11-02T07:15:00Z" in village.market.log


@pytest.mark.parametrize(
    ("scope", "refused"),
    [("", [1, 1, 1]), ("--subject roof", [1, 1, 0]), ("--period 2026-11-02T09:00", [1, 0, 1])],
)
def test_halt_and_resume(village, scope, refused):
    def tries():
        orders = (village.roof, "09:00"), (village.roof, "09:15"), (village.flat, "09:00")
        return [bot.limit("buy", utc(at), 0.1, 1, tif="ioc")["type"] == "rejected" for bot, at in orders]

    village(f"halt {scope}")
    assert tries() == refused
    wait_for(lambda: "alted" in village("status").stdout)
    village(f"resume {scope}")
    assert not any(tries())


def test_cancel_all_by_period_and_then_the_rest(village):
    kept = village.roof.limit("sell", utc("09:30"), 0.25, 1)["id"]
    village.roof.limit("sell", utc("09:45"), 0.25, 1)
    village("cancel-all roof --period '2026-11-02 09:45'")
    assert list(village.roof.open_orders()) == [kept]
    assert "Did you mean 'roof'?" in village("cancel-all rooof").stderr
    village("cancel-all roof")
    assert not village.roof.open_orders()


def test_a_trade_shows_in_the_tables_until_it_is_bust(village):
    village.trade("10:00", 5)
    when = "--period 2026-11-02T10:00"
    positions = village.json(f"positions {when}")["positions"]
    assert {row["participant"]: row["position"] for row in positions} == {"roof": 5, "flat": -5}
    assert village.json("exposure flat")["owed"] == 1
    wait_for(lambda: [row["mw"] for row in village.json(f"lines {when}")["lines"]] == [-0.02, 0.02])
    assert re.search(r"south +2026-11-02T10:00 +20 +40 +50", village("lines").stdout)
    [trade] = wattbook_json("operator", "trades", "flat", "--data", village.market.data)["trades"]
    assert "2026-11-02T10:00 " in wattbook("operator", "trades", "flat", "--data", village.market.data).stdout
    assert not village(f"network --line south station --backward-kw 20 --forward-kw 1 {when}").stderr
    lowered = village(f"network --line south station --backward-kw 19 {when}").stderr
    assert (
        "from station to south than the new limit allows, in 1 period, first at 2026-11-02T10:00" in lowered
    )
    assert "5 kWh at 0.2, from roof to flat for 2026-11-02T10:00" in village(f"bust {trade['seq']}").stdout
    assert village.json("exposure flat")["owed"] == 0
    assert wattbook_json("operator", "trades", "flat", "--data", village.market.data)["busted"] == [
        trade["seq"]
    ]
    with pytest.raises(WattbookError, match="already bust"):
        village(f"bust {trade['seq']}")


def test_more_room_lets_crossed_orders_trade(village):
    village("network --line station south --forward-kw 4 --period 2026-11-02T11:00")
    village.trade("11:00", 3)
    wait_for(lambda: village.traded("11:00") == 1)
    (village.folder / "limits.csv").write_text(
        "period;from;to;backward_kw\n02.11.2026 11:00;south;station;10,0\n"
    )
    assert village.json("network --limits @limits.csv --date-order dmy")["limits"] == 1
    wait_for(lambda: village.traded("11:00") == 2.5)
    village("cancel-all roof"), village("cancel-all flat")


def test_loads_forecasts_and_prices_reach_the_auction(village):
    (village.folder / "loads.csv").write_text(
        "period,bus,load_kw\n2026-11-02 12:00,south,12\n2026-11-02 12:15,south,12\n"
    )
    (village.folder / "prices.csv").write_text(
        "period,grid_selling_price\n2026-11-02 07:00,0.1\n2026-11-02 12:00,0.31\n2026-11-02 12:15,0.32\n"
    )
    (village.folder / "grid.csv").write_text("max_import_kw\n100\n")
    assert "left out 1 row" in village("prices @prices.csv").stderr
    both = "--period 2026-11-02T12:00 --period 2026-11-02T12:15"
    village(f"network --loads @loads.csv --grid-prices @grid.csv {both}")
    village("network --forecast school --kw 20 --period 2026-11-02T12:15")
    report = village.json(f"auction {both}")
    prices = {one["period"]: one["price"] for one in report["prices"] if one["bus"] == "south"}
    assert prices == pytest.approx({utc("12:00"): 0.31, utc("12:15"): 0}, abs=1e-6)


def test_grid_prices_per_kwh_in_a_table_per_mwh_are_noticed(village):
    (village.folder / "slip.csv").write_text("period,price\n2026-11-02 13:00,0.3\n")
    assert "thousandfold" in village("network --grid-prices @slip.csv").stderr
    assert not village("network --price 0.3 --period 2026-11-02T13:00").stderr


def test_limits_and_payments(village):
    standing = village.json("account flat --credit 1 --max-import-kw 8")
    assert (standing["credit"], standing["max_import_mw"], standing["available"]) == (1, 0.008, 0.5)
    assert village.flat.limit("buy", utc("13:30"), 0.4, 2, tif="ioc")["type"] == "rejected"
    assert "Recorded 20.00 EUR paid by flat" in village("payment flat 20 --reference 77").stdout
    assert "recorded before" in village("payment flat 20 --reference 77").stdout
    assert "0.50 EUR paid out to roof" in village("payment roof -0.5").stdout
    assert village.flat.limit("buy", utc("13:30"), 0.4, 2, tif="ioc")["type"] == "accepted"
    assert village.json("account flat --max-import-kw none")["credit"] == 1
    assert village.json("account flat --defaults")["credit"] is None


def test_a_participant_can_be_added_with_its_connection_in_kw(village):
    add = "participant", "add", "shed", "--data", village.market.data, "--max-import-kw", 11
    assert "either" in wattbook(*add, "--max-import-mw", 1, expect=2).stderr
    wattbook(*add)
    assert village.json("exposure shed")["max_import_mw"] == 0.011


def test_a_month_of_readings_goes_in_parts_and_reaches_the_bill(village):
    (village.folder / "meters").mkdir()
    rows = [
        f"2026-11-{day:02} {at // 4:02}:{at % 4 * 15:02},-0.1" for day in range(1, 31) for at in range(96)
    ]
    (village.folder / "meters/flat.csv").write_text("\n".join(["period,quantity", *rows]))
    assert "2,880 readings of 1 participant" in village("meters @meters").stdout
    flat = wattbook_json("settle", "--data", village.market.data, "--month", "2026-11")["statements"]["flat"]
    assert (flat["tariff_alone"], flat["bought"]) == (-86.4, 2.5)
    assert flat["due"] == pytest.approx(0.5 + 287.9 * 0.3 - 2.4 * 0.08 - 20)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("halt --period noon", "must be like"),
        ("halt --period 2026-10-25T02:30", "the clocks change"),
        ("halt --period 2026-11-02T09:05", "no 15-minute period"),
        ("network", "nothing to send"),
        ("network --line station north", "goes with"),
        ("network --line station nowhere --forward-kw 1", "no line from"),
        ("network --load south", "goes with a number"),
        ("network --price nan", "finite"),
        ("network --price 0.3 --period 2026-11-01", "trading has ended"),
        ("account flat --credit lots", "must be a number"),
        ("account flat --max-import-kw 1 --max-import-mw 1", "either"),
        ("payment flat inf", "must be a number"),
    ],
)
def test_bad_input_says_what_is_wrong(village, line, message):
    with pytest.raises(WattbookError, match=message):
        village(line)


def test_a_wrong_password_gets_one_line(village):
    done = wattbook("operator", "status", "--broker", village.market.url, "--password", "wrong", expect=1)
    assert "password" in done.stderr and done.stderr.count("\n") == 1


def test_the_manuals_commands_exist_as_written():
    for line in "".join(blocks("docs/operator.md", "sh")).splitlines():
        if line.startswith("wattbook operator"):
            # The arguments are parsed before the bad address is looked at.
            arguments = shlex.split(line, comments=True)[2:]
            result = CliRunner().invoke(
                app, arguments if "--data" in line else [*arguments, "--broker", "nonsense://"]
            )
            assert isinstance(result.exception, WattbookError), (line, result.output)

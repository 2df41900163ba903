from importlib.resources import files

from tests.support.cli import wattbook, wattbook_json
from tests.support.live import LiveMarket
from wattbook_clients.replay import replay

EXAMPLE = files("wattbook") / "examples" / "orders.csv"


def test_a_message_names_the_flag_that_settles_an_ambiguous_file(tmp_path):
    path = tmp_path / "orders.csv"
    path.write_text("id;side;period;price;quantity\na;buy;1;5;1,500\nb;sell;1;5;2\n\x1b[31m;hold;1;5;2\n")
    assert "line 2, field 'quantity'" in (message := wattbook("replay", path, expect=2).stderr)
    assert "--decimal comma" in message
    printed = wattbook("replay", path, "--decimal", "comma").stdout
    assert ("1.5" in printed, "line 4" in printed, "\x1b" in printed) == (True, True, False)


def test_notes_are_printed(tmp_path):
    path = tmp_path / "orders.csv"
    path.write_text("time,id,side,period,price,quantity\n2,a,buy,1,5,1\n1,b,sell,1,5,2\n")
    assert "Times run backwards" in wattbook("replay", path).stdout


def test_a_stream_sent_to_a_live_market_trades_alike_and_its_data_folder_replays(tmp_path):
    offline = replay(EXAMPLE)
    with LiveMarket(tmp_path, "[auction]\ninterval_minutes = 0", "--open") as market:
        sent = wattbook_json("replay", EXAMPLE, "--to", market.url)
        state = market.bot("operator").ask(type="state")
        stored = wattbook_json("replay", market.data, "--events", tmp_path / "events.jsonl")
    for name in ("commands", "rejected", "trades", "volume"):
        assert sent[name] == stored[name] == getattr(offline, name)
    assert (stored["state_hash"], stored["resting"]) == (state["state_hash"], offline.resting)
    assert (tmp_path / "events.jsonl").read_text().count('"type":"trade"') == offline.trades == 4

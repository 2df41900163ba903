"""`wattbook bench core --stream`."""

import time
from importlib.resources import files

import pytest

from tests.support.cli import wattbook_json
from wattbook import InputError
from wattbook.formats.options import DEFAULT_OPTIONS
from wattbook.formats.streams.csv_orders import CsvOrders
from wattbook.hosting.host import Host
from wattbook_clients.replay import replay
from wattbook_clients.tools.bench import stream as bench_stream
from wattbook_clients.tools.replay import stream_player

EXAMPLE = files("wattbook") / "examples" / "orders.csv"


def test_it_trades_the_stream_under_its_rules_and_says_what_was_rejected(tmp_path):
    rows = ["limit,a,sell,1,5,2,", "limit,b,buy,1,5,2,", "cancel,c,,,,,a", "limit,<b>,buy,1,5.25,1,"]
    (tmp_path / "s.csv").write_text("\n".join(["type,id,side,period,price,quantity,order", *rows]))
    (tmp_path / "market.toml").write_text("tick = 0.5")
    flags = ("--stream", tmp_path / "s.csv", "--market", tmp_path / "market.toml", "--out", tmp_path / "out")
    figures = wattbook_json("bench", "core", *flags)
    assert (figures["commands"], figures["volume"], figures["format"]) == (4, 2, "csv")
    assert figures["reasons"] == {"unknown_order": 1, "off_grid": 1}
    assert [(one["line"], one["id"]) for one in figures["rejections"]] == [(4, "c"), (5, "<b>")]
    assert figures["commands_per_second"] == round(4 / figures["seconds"])
    assert list(figures["microseconds"].values()) == sorted(figures["microseconds"].values())
    assert {"report.html", "percentiles.csv"} <= {path.name for path in (tmp_path / "out").iterdir()}


@pytest.mark.parametrize("name", ["orders.csv", "orders.jsonl"])
def test_neither_reading_nor_solving_is_timed(monkeypatch, name):
    """On a clock that jumps by an hour for each."""
    hours = []

    def slow(work):
        return lambda *given: (hours.append(1), work(*given))[1]

    for module in (bench_stream, stream_player):
        monkeypatch.setattr(module, "perf_counter", lambda: time.perf_counter() + 3600 * len(hours))
    monkeypatch.setattr(Host, "solve_next_part", slow(Host.solve_next_part))
    monkeypatch.setattr(CsvOrders, "_batches", slow(CsvOrders._batches))
    path = EXAMPLE.with_name(name)
    figures = bench_stream.measure(path, None, None, DEFAULT_OPTIONS, quick=True)
    assert hours and 0 < figures.seconds < 3600
    assert (figures.trades, figures.volume) == (replay(path).trades, replay(path).volume)


def test_an_empty_stream_is_no_measurement(tmp_path):
    (tmp_path / "s.jsonl").write_text("\n")
    with pytest.raises(InputError, match="no command"):
        bench_stream.measure(tmp_path / "s.jsonl", None, None, DEFAULT_OPTIONS, quick=True)

import pytest

from tests.support.offline import ManualClock, OfflineMarket
from wattbook import Settings
from wattbook.clearing.case import Case, Load
from wattbook.protocol.auction import AuctionBook
from wattbook.protocol.periods import format_time, parse_time
from wattbook.protocol.resources import Forecast, GridConnection, GridOffer, Renewable
from wattbook.server.case_warnings import CaseWarnings, running_out

START, HOUR, DAY = parse_time("2026-11-01T00:00:00Z"), 3600, 86_400
SETTINGS = Settings(unit="kWh", price_max=4)


def hours(first_day, last_day):
    return [format_time(START + hour * HOUR) for hour in range(first_day * 24, last_day * 24)]


def case(prices=(), forecasts=(), loads=(), notes=()):
    grid = GridConnection(name="grid", offers=tuple(GridOffer(period, 1, 300) for period in prices))
    roof = Renewable(name="roof", forecasts=tuple(Forecast(period, 0.1) for period in forecasts))
    book = AuctionBook(periods=(), resources=(grid, roof))
    return Case(SETTINGS, book, loads=tuple(Load(period, None, 0.1) for period in loads), notes=notes)


@pytest.mark.parametrize(
    ("tables", "day", "expected"),
    [
        ({"prices": hours(0, 30)}, 20, []),
        ({"prices": hours(0, 30)}, 21, ["'grid' run out at 2026-12-01T00:00:00Z, in 9.0 days"]),
        ({"prices": hours(0, 30)}, 31, ["ran out at 2026-12-01T00:00:00Z"]),
        ({"prices": hours(0, 30)}, -0.5, []),
        ({"prices": hours(0, 3) + hours(4, 30)}, 1, ["2026-11-04T00:00:00Z, in 2.0 days"]),
        ({"prices": hours(0, 3) + hours(4, 30)}, 5, []),
        ({"prices": range(1, 25), "loads": [None]}, 0, []),
        ({"forecasts": hours(0, 30)[12::24]}, 0, []),
        ({"forecasts": hours(0, 2), "loads": hours(0, 3)}, 0, ["forecasts of 'roof'", "dated loads"]),
    ],
)
def test_a_table_is_named_a_week_before_its_end_opens_for_trading(tables, day, expected):
    found = list(running_out(SETTINGS, case(**tables), START + day * DAY))
    assert len(found) == len(expected)
    assert all(part in text for part, text in zip(expected, found, strict=True))


async def test_notes_are_logged_at_the_start_and_an_end_once_a_day_until_it_is_mended(tmp_path, caplog):
    clock, base = ManualClock(format_time(START)), case(hours(0, 30), notes=("prices differ",))
    with OfflineMarket(tmp_path, SETTINGS, clock, base=base) as market:
        warnings = CaseWarnings(market.engine)
        warnings.start().cancel()
        assert caplog.messages == ["the network case: prices differ"]
        for hour in range(24 * 20, 24 * 23):
            clock.time = START + hour * HOUR
            warnings.look()
        more = [{"period": period, "price": 300} for period in hours(30, 60)]
        assert (
            market.send("operator", {"type": "network", "id": "1", "grid_prices": more})[0]["type"]
            == "accepted"
        )
        clock.time += 2 * DAY
        warnings.look()
    assert len(caplog.messages) == 3 and "pay up to price_max, 4 per kWh" in caplog.messages[-1]

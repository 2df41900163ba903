import pytest
from msgspec.structs import replace

from tests.support.auctions import buy, case, chain, flexible, option, sell, with_settings
from wattbook.clearing import Bus, Line, LineLimit, Load, Origins, check_case, clear
from wattbook.protocol.errors import InputError
from wattbook.protocol.resources import Forecast, Renewable, Storage, Turbine
from wattbook.protocol.settings import AuctionSettings, NetworkSettings

TWO = chain(None)


def with_lines(*lines, buses=()):
    return case(network=replace(TWO, buses=TWO.buses + buses, lines=TWO.lines + lines))


LOOP = with_lines(Line("b", "c", 0.1), Line("a", "c", 0.1), buses=(Bus("c"),))


@pytest.mark.parametrize(
    ("market", "message"),
    [
        (case(buy(1, 5, id="x"), sell(1, 5, id="x")), "uses the id 'x' twice"),
        (case(buy(0, 5)), "0 is not above zero"),
        (case(buy(0.0005, 5)), "not a multiple of the lot"),
        (case(buy(1, float("nan"))), "nan is outside"),
        (case(buy(1, 5.00001)), "not a multiple of the tick"),
        (case(buy(1, 5, 7)), "period 7 is not one of"),
        (case(flexible("f", "buy", option("x", 1, 5, 1, 1))), "option 'x': period 1 is named twice"),
        (case(flexible("f", "buy", option("x", 1, 5))), "has no leg"),
        (case(flexible("f", "buy")), "has no option"),
        (case(flexible("f", "buy", *[option("x", 1, 5, 1)] * 2)), "two options named 'x'"),
        (case(buy(1, 5, bus="z"), network=TWO), "unknown bus 'z'"),
        (case(loads=[Load(1, "z", 1)], network=TWO), "unknown bus 'z'"),
        (case(loads=[Load(1, None, float("inf"))]), "not a number"),
        (with_lines(Line("a", "z", 0.1)), "unknown bus 'z'"),
        (with_lines(Line("a", "b", 0)), "zero reactance"),
        (with_lines(Line("a", "b", -0.1)), "reactances that cancel"),
        (with_lines(Line("a", "a", 0.1)), "joins a bus to itself"),
        (with_lines(Line("a", "b", 0.1, 0, -1)), "-1 is negative"),
        (with_lines(buses=(Bus("c"),)), "bus 'c' is on an island"),
        (with_lines(buses=(Bus("b"),)), "listed twice"),
        (with_settings(LOOP, network=NetworkSettings(model="ac")), "line a-c closes a loop"),
        (case(network=replace(TWO, limits=(LineLimit(1, "a", "z", 1, 1),))), "not in the network"),
        (case(Turbine(name="t", min_mw=2, max_mw=1)), "minimum 2 is above the maximum 1"),
        (case(Turbine(name="t", max_mw=1), Turbine(name="t", max_mw=2)), "two resources are named"),
        (case(Renewable(name="w", forecasts=(Forecast(1, -1.0),))), "-1.0 is negative"),
        (
            case(Storage(name="s", max_mw=1, max_mwh=9, initial_mwh=0, final_mwh=2)),
            "cannot be reached from 0",
        ),
        (
            case(
                flexible("f", "buy", option("x", 1, 5, 1, 2)),
                periods=(1, 2),
                auction=AuctionSettings(min_block_hours=3),
            ),
            "shorter than min_block_hours",
        ),
        (
            case(buy(1, 5, who="p"), sell(1, 9, who="p"), auction=AuctionSettings(one_side_per_period=True)),
            "'p' is on both sides in period 1",
        ),
    ],
)
def test_faults_are_named_before_any_solve(market, message):
    with pytest.raises(InputError, match=message):
        clear(market)


def test_a_fault_is_placed_in_its_file_and_line():
    block = flexible("f", "buy", option("x", 1, 5, 1, 1))
    origins = Origins()
    for line, leg in enumerate(block.options[0].legs, start=2):
        origins.note(leg, "book.csv", line)
    with pytest.raises(InputError, match=r"^book\.csv, line 3, field 'period': order 'f'"):
        check_case(case(block), origins)

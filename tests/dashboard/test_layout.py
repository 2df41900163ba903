import random
from itertools import combinations
from math import dist, isfinite
from statistics import fmean

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wattbook.protocol.public import NetworkMap
from wattbook_clients.tools.dashboard.layout import MOST_BUSES, diagram


def drawn(count, lines):
    return diagram(
        NetworkMap(buses=tuple(map(str, range(count))), lines=tuple((str(a), str(b)) for a, b in lines))
    )


@given(st.lists(st.integers(1, 8), max_size=40))
def test_no_line_of_a_radial_feeder_crosses_another_or_runs_through_a_bus(steps_back):
    lines = [(max(0, bus - back), bus) for bus, back in enumerate(steps_back, 1)]
    feeder = drawn(len(lines) + 1, lines)
    places = feeder["places"]
    assert feeder["schematic"] and len(set(places)) == len(places)
    passed_by = {place: bus for bus, place in enumerate(places)}
    for parent, child in lines:
        (x, y), (next_x, next_y) = places[parent], places[child]
        assert next_x == x + 1
        for lane in range(min(y, next_y), max(y, next_y) + 1):
            assert passed_by.setdefault((x, lane), parent) == parent


def test_a_mesh_keeps_its_shape():
    grid = [(a, b) for a, b in combinations(range(30), 2) if b - a == 6 or (b - a == 1 and b % 6)]
    places = drawn(30, grid)["places"]
    assert all(0.8 < dist(places[a], places[b]) < 1.5 for a, b in grid)
    assert min(dist(a, b) for a, b in combinations(places, 2)) > 0.8


def test_900_buses_are_spread_out_with_neighbours_close():
    draw = random.Random(1)
    lines = [(draw.randrange(max(0, bus - 40), bus), bus) for bus in range(1, 900)]
    places = drawn(900, lines)["places"]
    assert len(set(places)) == 900
    anywhere = fmean(dist(*draw.sample(places, 2)) for _ in range(2000))
    assert fmean(dist(places[a], places[b]) for a, b in lines) < anywhere / 10


@pytest.mark.parametrize(
    ("count", "lines"),
    [
        (1, []),
        (2, []),
        (4, [(0, 1), (1, 2), (2, 0)]),
        (60, [(0, bus) for bus in range(1, 60)]),
        (80, [(bus - 1, bus) for bus in range(1, 80)]),
    ],
    ids=["one bus", "no lines", "an island", "a star", "a long chain"],
)
def test_odd_networks_get_a_place_for_each_bus(count, lines):
    places = drawn(count, lines)["places"]
    assert len(set(places)) == count and all(isfinite(x + y) for x, y in places)


def test_parallel_lines_leave_a_feeder_radial():
    feeder = drawn(3, [(0, 1), (1, 0), (1, 2), (2, 2), (2, 99)])
    assert (feeder["schematic"], feeder["lines"]) == (True, [(0, 1), (1, 2)])


def test_too_large_a_network_is_counted_but_not_drawn():
    feeder = drawn(MOST_BUSES + 1, [])
    assert (feeder["count"], feeder["places"]) == (MOST_BUSES + 1, [])

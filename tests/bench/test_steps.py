"""How a step is judged, which rate comes next, and what the bots send."""

from collections import Counter

import pytest

from wattbook import Accepted, Cancel, InputError, Limit, Market, Modify, Settings
from wattbook.mqtt import Endpoint
from wattbook.protocol.public import Status
from wattbook_clients.tools.bench.ramp.orders import OwnOrders, terms_for
from wattbook_clients.tools.bench.ramp.run import Plan
from wattbook_clients.tools.bench.ramp.steps import Readings, best_step, judge, limiting_step, next_rate
from wattbook_clients.tools.bench.ramp.target import choose_target

URL = "mqtt://127.0.0.1:1"
PERIOD = "2026-12-22T10:00:00Z"


def step(delays, sent=1000, planned=1000, lag=0.0, rate=100, **reasons):
    return judge(rate, Readings(planned, delays, [lag] * sent, Counter(reasons), seconds=10.0), bound_ms=50)


def test_one_command_in_a_hundred_may_be_late_and_no_more():
    kept, missed = step([0.001] * 990 + [2.0] * 10), step([0.001] * 989 + [2.0] * 11)
    assert (kept.passed, kept.p50_ms, kept.p99_ms, kept.p999_ms, kept.max_ms) == (True, 1, 1, 2000, 2000)
    assert (missed.passed, missed.p99_ms, missed.limited_by) == (False, 2000, "market")


def test_commands_without_an_acceptance_count_as_endlessly_late():
    lost, limited = step([0.001] * 980), step([0.001] * 980, rate_limited=20)
    assert (lost.passed, lost.unanswered, lost.p90_ms, lost.p99_ms) == (False, 20, 1, None)
    assert (limited.unanswered, limited.rejected, limited.limited_by) == (0, 20, "rate_limits")
    assert step([0.001] * 980, gate_closed=20).limited_by == "rejections"
    assert not step([0.001] * 1000, planned=2000).passed


def test_the_generator_is_blamed_only_where_it_was_late_itself():
    assert step([0.3] * 1000, lag=0.29).limited_by == "generator"
    assert step([0.3] * 1000, lag=0.04).limited_by == "market"
    assert step([0.06] * 1000, lag=0.02).limited_by == "generator"
    assert step([0.051] * 1000, lag=0.002).limited_by == "market"


def search(keeps, ceiling=10**6):
    steps = []
    while rate := next_rate(steps, 250, ceiling):
        steps.append(step([0.001 if keeps(rate) else 1.0] * 1000, rate=rate))
        assert len(steps) < 20
    return steps


@pytest.mark.parametrize("capacity", [260, 999, 7_777, 123_456])
def test_the_search_ends_within_a_tenth_of_the_capacity(capacity):
    steps = search(lambda rate: rate <= capacity)
    low, high = best_step(steps).offered_per_second, limiting_step(steps).offered_per_second
    assert low <= capacity < high <= 1.1 * low


def test_the_search_outlasts_one_pause_and_keeps_to_its_ceiling():
    steps = search(lambda rate: rate != 500, ceiling=3000)
    assert [one.offered_per_second for one in steps] == [250, 500, 1000, 2000, 3000]
    assert limiting_step(steps) is None
    assert best_step(search(lambda rate: False)) is None


@pytest.mark.parametrize("room", [1, 3, 1000])
@pytest.mark.parametrize("count", [2, 3, 10, 101, 3000])
def test_a_bots_commands_are_valid_keep_their_room_and_leave_nothing(count, room):
    rules = {"tick": 0.05, "lot": 0.25, "price_min": 0.02, "price_max": 40.0}
    status = Status(state="online", periods=(PERIOD,), time="2026-12-22T08:00:00Z", revision=2, **rules)
    orders, market = OwnOrders(choose_target(Endpoint.parse(URL), bots=1)), Market(Settings(**rules))
    orders.sides["bench-1"] = "buy"
    commands = list(orders.quoting("bench-1", terms_for(status, 5), count, room))
    for command in commands:
        assert [type(market.apply("bench-1", command)[0]), market.resting <= room] == [Accepted, True]
    assert (len(commands), market.resting) == (count, 0)
    kinds = Counter(map(type, commands))
    assert count < 3000 or all(abs(kinds[kind] - 1000) < 10 for kind in (Limit, Modify, Cancel))


def test_bots_take_turns_among_the_logins_and_the_operator_does_not_trade(tmp_path):
    lines = [f'{{"name": "{name}", "password": "secret"}}' for name in ("a", "operator", "b")]
    (tmp_path / "logins").write_text("\r\n".join(lines), "utf-16")  # as PowerShell's >> writes it
    target = choose_target(Endpoint.parse(URL), bots=3, logins_file=tmp_path / "logins")
    assert ([bot.name for bot in target.bots], target.operator.name) == (["a", "b", "a"], "operator")
    assert "secret" not in repr(target)


@pytest.mark.parametrize("line", ["bot:secret", '{"name": "a/b", "password": "secret"}', '["secret"]'])
def test_a_bad_login_is_named_by_its_line_and_never_shown(tmp_path, line):
    (tmp_path / "logins").write_text(f"\n{line}\n")
    with pytest.raises(InputError, match="line 2") as caught:
        choose_target(Endpoint.parse(URL), logins_file=tmp_path / "logins")
    assert "secret" not in str(caught.value).replace(str(tmp_path), "")


@pytest.mark.parametrize("wrong", [{"p99_ms": float("nan")}, {"start_rate": 0}, {"step_seconds": 1e9}])
def test_a_plan_out_of_range_names_its_flag(wrong):
    with pytest.raises(InputError, match=f"--{next(iter(wrong)).replace('_', '-')} is"):
        Plan(**wrong)

import json
from decimal import Decimal

import numpy as np
import pytest

from wattbook import Accepted, Cancel, InputError, Limit, Limits, WattbookError
from wattbook_clients.sdk import send_queue as module
from wattbook_clients.sdk.send_queue import SendQueue


def filled(count, participant="alice", **limits):
    outbox, results = SendQueue(), []
    outbox.set_limits(Limits(**limits))
    outbox.add(participant, [Cancel(str(number), "order") for number in range(count)], results.append, 0.0)
    return outbox, results


def sent(outbox, now):
    return [[int(command["id"]) for command in json.loads(payload)] for _, payload in outbox.messages(now)]


def answer(outbox, numbers, now=0.0):
    for number in numbers:
        outbox.finish(outbox.answer(Accepted(number, "alice", str(number)), now))


def test_commands_share_messages_within_both_size_limits():
    assert sent(filled(7, commands_per_message=3)[0], 0) == [[0, 1, 2], [3, 4, 5], [6]]
    one = len(b'{"type":"cancel","id":"0","order":"order"}')
    assert sent(filled(3, message_bytes=2 * one + 3)[0], 0) == [[0, 1], [2]]
    assert sent(filled(3, message_bytes=2 * one + 2)[0], 0) == [[0], [1], [2]]


def test_participants_keep_their_order_but_never_share_a_message():
    outbox = SendQueue()
    for number, name in enumerate("aaba"):
        outbox.add(name, [Cancel(str(number), "order")], print, 0.0)
    assert [(name, len(json.loads(payload))) for name, payload in outbox.messages(0)] == [
        ("a", 2),
        ("b", 1),
        ("a", 1),
    ]


def test_nothing_runs_further_ahead_of_the_oldest_unanswered_command_than_the_market_remembers():
    outbox, results = filled(12, remembered_ids_each=18)
    assert sent(outbox, 0) == [list(range(8))]
    answer(outbox, range(1, 8))
    assert sent(outbox, 0.5) == []
    assert sent(outbox, 1.0) == [[0]]
    answer(outbox, [0])
    assert sent(outbox, 1.0) == [[8, 9, 10, 11]]
    answer(outbox, range(8, 12))
    assert [[one.id for one in answers] for answers in results] == [[str(number) for number in range(12)]]


def test_a_market_that_promises_no_memory_gets_one_command_at_a_time():
    assert sent(filled(3, remembered_ids_each=0)[0], 0) == [[0]]


def test_resends_back_off():
    outbox, _ = filled(1)
    assert [second for second in range(32) if sent(outbox, second)] == [0, 1, 3, 7, 15, 23, 31]


def test_after_a_break_unanswered_commands_go_first():
    outbox, results = filled(3)
    sent(outbox, 0)
    answer(outbox, [1])
    outbox.add("alice", [Cancel("3", "order")], results.append, 0.0)
    outbox.send_again()
    assert sent(outbox, 0) == [[0, 2], [3]]


@pytest.mark.parametrize(
    "limits", [{"commands_per_second": 100}, {"messages_per_second": 100, "commands_per_message": 1}]
)
def test_sending_keeps_just_below_the_rate_limits(limits):
    outbox, _ = filled(1000, **limits)
    now, times = 0.0, []
    while outbox.unanswered:
        for message in sent(outbox, now):
            answer(outbox, message)
            times += [now] * len(message)
        now += min(outbox.delay(), 1) + 1e-9
    assert 10 < times[-1] < 11
    assert all(later - earlier > 0.8 for earlier, later in zip(times, times[100:], strict=False))


def test_a_call_is_queued_whole_or_not_at_all(monkeypatch):
    outbox, _ = filled(1, message_bytes=200)
    for bad in (
        Cancel("0", "x"),
        Cancel("good", "x"),
        Cancel("", "x"),
        Cancel("1", "x" * 200),
        Cancel("1", print),
    ):
        with pytest.raises(InputError):
            outbox.add("alice", [Cancel("good", "x"), bad], print, 0.0)
    monkeypatch.setattr(module, "MAX_UNANSWERED", 1)
    with pytest.raises(WattbookError, match="await some first"):
        outbox.add("alice", [Cancel("good", "x")], print, 0.0)
    assert list(outbox.unanswered) == ["0"]


def test_numbers_from_numpy_and_decimal_are_sent_as_numbers():
    outbox = SendQueue()
    orders = [Limit("a", np.str_("buy"), np.int64(3), np.float64(52.5), Decimal("0.4"))]
    outbox.add("alice", orders, print, 0.0)
    [(_, payload)] = outbox.messages(0)
    assert payload == b'[{"type":"limit","id":"a","side":"buy","period":3,"price":52.5,"quantity":0.4}]'


def test_a_queued_command_is_overdue_only_when_nothing_is_answered():
    outbox, results = filled(2, remembered_ids_each=0)
    sent(outbox, 0)
    answer(outbox, [0], now=20.0)
    assert outbox.overdue(before=10.0) is None
    error = TimeoutError()
    outbox.give_up(outbox.overdue(before=21.0), error)
    assert (results, sent(outbox, 21), outbox.unanswered) == ([error], [], {})

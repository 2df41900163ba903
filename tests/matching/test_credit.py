"""Credit and connection limits."""

from random import Random

import pytest

from tests.support.hosted import Hosted
from wattbook import (
    Basket,
    BasketOrder,
    Cancel,
    DeclareResource,
    Flexible,
    Leg,
    Limit,
    Modify,
    Option,
    Settings,
    WithdrawResource,
)
from wattbook.protocol import (
    AccountSettings,
    AccountsQuery,
    Configure,
    ExposureQuery,
    Forecast,
    Payment,
    Register,
    Renewable,
    SetAccount,
    SettlementSettings,
    Storage,
    Turbine,
)


def limited(settings=None, **figures):
    market = Hosted(settings=settings)
    market.do("operator", SetAccount, "ann", **figures)
    return market


def standing(market, name="ann"):
    return market.market.apply(name, ExposureQuery("q"))[0]


def test_an_order_past_the_credit_is_rejected_with_the_figures():
    market = limited(credit=100)
    market.traded("ann", "buy", 30, 2, id="first")
    assert market.refusal("ann", Limit, "buy", 2, 41, 1, "ioc") == (
        "limit_exceeded: the order could cost 41, which would take the exposure from 60 to 101; "
        "the credit is 100"
    )
    market.traded("ann", "buy", 40, 1, period=2)
    assert "limit_exceeded" in market.refusal("ann", Modify, "first", price=30.0001)
    assert "limit_exceeded" in market.refusal("ann", Limit, "sell", 3, -0.0001, 0.001)
    market.traded("ann", "sell", 70, 9, period=3)
    market.traded("ann", "buy", -5, 9, period=3)
    market.do("ann", Modify, "first", price=15, quantity=4)
    market.do("ann", Cancel, "first")
    assert (standing(market).exposure, standing(market).available) == (40, 60)


def test_trades_awards_and_payments_move_the_exposure():
    market = limited(credit=100)
    market.traded("bo", "sell", 20, 1)
    market.traded("ann", "buy", 40, 1)
    market.traded("bo", "sell", 10, 5, tif="auction")
    market.traded("ann", "buy", 60, 1, tif="auction")
    market.auction(1)
    market.do("operator", Payment, "ann", 80)
    found = standing(market)
    assert (found.owed, found.paid, found.open_orders, found.available) == (40, 80, 0, 140)
    assert [(row.period, row.position) for row in found.periods] == [(1, -2)]
    assert standing(market, "bo").exposure == -40


def test_a_limit_set_later_counts_what_is_already_there_and_lets_it_shrink():
    market = Hosted()
    market.traded("bo", "sell", 50, 1)
    market.traded("ann", "buy", 50, 4, id="a", peak=1)
    market.do("operator", SetAccount, "ann", credit=10, max_import_mw=1)
    assert (standing(market).exposure, standing(market).periods[0].can_buy) == (200, -3)
    market.do("ann", Modify, "a", quantity=2)
    market.do("ann", Cancel, "a")
    market.traded("ann", "sell", 50, 1)


def test_the_worst_case_of_each_order_type_counts():
    market = limited(credit=1000)
    options = (Option("a", (Leg(1, 10, 2), Leg(2, -50, 1))), Option("b", (Leg(3, 30, 1),), min_ratio=0.5))
    market.do("ann", Flexible, "buy", options)
    assert standing(market).open_orders == 30
    market.do("ann", Flexible, "buy", legs=(Leg(1, 10, 7), Leg(2, 20, 7), Leg(3, 15, 7)), total=10)
    assert standing(market).open_orders == 30 + 7 * 20 + 3 * 15
    orders = (BasketOrder("buy", 1, 400, 1), BasketOrder("buy", 2, 400, 1), BasketOrder("sell", 3, 900, 1))
    assert "could cost 800" in market.refusal("ann", Basket, orders)
    assert "could cost 786" in market.refusal("ann", Flexible, "sell", (Option("x", (Leg(1, -786, 1),)),))


def test_fees_and_tax_count():
    settings = Settings(settlement=SettlementSettings(buyer_fee=2, seller_fee=1, tax_rate=0.25))
    market = limited(settings, credit=100)
    assert "could cost 102.5" in market.refusal("ann", Limit, "buy", 1, 80, 1)
    market.traded("ann", "buy", 78, 1)
    market.traded("bo", "sell", 78, 1, tif="auction")
    market.auction(1)
    assert (standing(market).exposure, standing(market, "bo").owed) == (100, -76.75)


def test_a_connection_limit_bounds_the_position_with_all_open_orders_of_one_side():
    market = limited(Settings(unit="kWh", period_minutes=15), max_import_mw=0.004, max_export_mw=0.008)
    market.traded("ann", "buy", 1, 1)
    assert market.refusal("ann", Limit, "buy", 1, 1, 0.001) == (
        "limit_exceeded: with its open orders and resources, the sender could draw 0.004004 MW in 1; "
        "max_import_mw is 0.004"
    )
    market.traded("ann", "buy", 1, 1, period=2)
    assert "max_export_mw" in market.refusal("ann", Limit, "sell", 1, 5, 2.001)
    market.traded("bo", "sell", 1, 1)
    market.traded("ann", "sell", 5, 3)
    assert [(row.position, row.can_buy, row.can_sell) for row in standing(market).periods] == [
        (-1, 0, 0),
        (0, 0, 2),
    ]


def test_resources_count_against_the_connection():
    market = limited(max_import_mw=1, max_export_mw=3)
    assert "max_export_mw" in market.refusal("ann", DeclareResource, Turbine(name="gas", max_mw=3.5))
    market.do("ann", DeclareResource, Turbine(name="gas", max_mw=2, cost_linear=10))
    store = Storage(name="store", max_mw=1.5, max_mwh=2, initial_mwh=0, final_mwh=0)
    assert "max_import_mw" in market.refusal("ann", DeclareResource, store)
    assert "4 MW in 2" in market.refusal(
        "ann", DeclareResource, Renewable(name="sun", forecasts=(Forecast(2, 2),))
    )
    assert "max_export_mw" in market.refusal("ann", Limit, "sell", 1, 99, 1.001)
    market.traded("bo", "buy", 50, 2, tif="auction")
    market.auction(1)
    market.do("ann", WithdrawResource, "gas")  # its schedule stays firm
    assert "max_export_mw" in market.refusal("ann", Limit, "sell", 1, 99, 1.001)
    market.traded("ann", "sell", 99, 3, period=2)


def test_defaults_registrations_and_the_account_command():
    market = Hosted(settings=Settings(accounts=AccountSettings(credit=50, max_export_mw=1)))

    def figures():
        found = standing(market)
        return found.credit, found.max_import_mw, found.max_export_mw

    assert "credit is 50" in market.refusal("ann", Limit, "buy", 1, 51, 1)
    market.market.run(Register("ann", credit=70, max_import_mw=2))
    assert figures() == (70, 2, 1)
    market.do("operator", SetAccount, "ann", credit=90, max_export_mw=None)
    market.market.run(Register("ann", ("elsewhere",), credit=70, max_import_mw=2))
    assert figures() == (90, 2, None)
    market.do("operator", SetAccount, "ann")
    assert figures() == (50, None, 1)
    market.market.run(Configure(Settings()))
    market.traded("ann", "buy", 9000, 1000)


@pytest.mark.parametrize(
    ("sender", "command", "reason"),
    [
        ("ann", (SetAccount, "ann", 1e6), "not_permitted"),
        ("ann", (Payment, "ann", 5), "not_permitted"),
        ("ann", (ExposureQuery, "bo"), "not_permitted"),
        ("ann", (AccountsQuery,), "not_permitted"),
        ("operator", (SetAccount, "ann", -1), "invalid_quantity"),
        ("operator", (SetAccount, "a/b", 1), "malformed"),
        ("operator", (Payment, "ann", float("nan")), "invalid_quantity"),
    ],
)
def test_bad_commands(sender, command, reason):
    assert Hosted().refusal(sender, *command).startswith(reason)


def test_the_operator_sees_everyone():
    market = limited(credit=5)
    market.do("operator", Payment, "new", 7)
    accounts = market.market.apply("operator", AccountsQuery("q"))[0].accounts
    assert {one.subject: one.available for one in accounts} == {"ann": 5, "new": None, "operator": None}
    assert market.market.apply("operator", ExposureQuery("q", "new"))[0].exposure == -7


@pytest.mark.parametrize("seed", range(5))
def test_colluding_accounts_never_pass_their_limits(seed):
    draw = Random(seed)
    market = Hosted(settings=Settings(accounts=AccountSettings(credit=200, max_import_mw=3, max_export_mw=2)))
    names, open_ids, refused = ("ann", "bo", "cy"), [("ann", "none")], 0
    for number in range(120):
        name, side, period = draw.choice(names), draw.choice(("buy", "sell")), draw.choice((1, 2))
        price, quantity = draw.choice((-90, -20, 5, 40, 90)), draw.randint(1, 20) / 10
        legs = (Leg(period, price, quantity), Leg(3 - period, draw.randint(-50, 50), quantity))
        owner, target = draw.choice(open_ids[-8:])
        command = draw.choice(
            [
                *[(name, Limit, side, period, price, quantity, draw.choice(("gtc", "gtc", "ioc", "auction")))]
                * 4,
                (name, Flexible, side, (Option("both", legs), Option("one", legs[:1]))),
                (owner, Modify, target, price, quantity),
                (owner, Cancel, target),
            ]
        )
        answer = market.send(*command, id=f"o{number}")[0]
        refused += getattr(answer, "reason", "") == "limit_exceeded"
        open_ids.append((command[0], answer.id))
        if number % 30 == 29:
            market.auction(1, 2)
        for found in (standing(market, name) for name in names):
            assert found.exposure <= 200 + 1e-6
            assert all(-3 <= row.position <= 2 and row.can_buy >= 0 <= row.can_sell for row in found.periods)
    assert refused > 10
    assert market.trades

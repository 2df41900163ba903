from decimal import Decimal, localcontext
from fractions import Fraction

from hypothesis import given
from hypothesis import strategies as st

from wattbook.settlement.money import apportion, exact, multiply, plain, round_to_total, total

amounts = st.decimals(-(10**9), 10**9, places=8)


def test_arithmetic_never_rounds_whatever_the_callers_context():
    with localcontext(prec=3):
        product = multiply(exact(70368744.177663), exact(7036874417.76635))
        assert Fraction(total([product, Decimal("1e-30")])) == (
            Fraction("70368744.177663") * Fraction("7036874417.76635") + Fraction("1e-30")
        )


def test_plain_drops_trailing_zeros_and_the_sign_of_zero():
    assert [str(plain(Decimal(text))) for text in ("100.000", "-0.00", "1.250")] == ["100", "0", "1.25"]


@given(amounts, st.lists(st.decimals("0.001", 1000, places=3), min_size=1, max_size=8))
def test_apportioned_parts_sum_exactly_and_follow_the_weights(amount, weights):
    parts = apportion(amount, dict(enumerate(weights)))
    assert total(parts.values()) == amount
    for index, weight in enumerate(weights):
        fair = Fraction(amount) * Fraction(weight) / Fraction(sum(weights))
        assert abs(Fraction(parts[index]) - fair) < Fraction("1e-8")


@given(st.lists(amounts, max_size=8))
def test_rounded_balances_still_sum_to_zero(values):
    values = [*values, Decimal("1.25"), -total(values) - Decimal("1.25")]
    cents = round_to_total(dict(enumerate(values)), Decimal(0), 2)
    assert total(cents.values()) == 0
    assert all(abs(cents[index] - value) < Decimal("0.01") for index, value in enumerate(values))

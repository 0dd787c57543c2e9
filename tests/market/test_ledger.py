from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateclose.plugin import Account, cents, priced, shared, total

ACCOUNTS = [Account(name, name, "demand") for name in "abcdefgh"]


@pytest.mark.parametrize(
    ("amount", "rounded"), [(2.675, "2.68"), (-2.675, "-2.68"), (0.004999, "0.00"), (-0.001, "0.00")]
)
def test_halves_round_away_from_zero_whatever_the_float_holds(amount, rounded):
    assert str(cents(amount)) == rounded


def test_the_odd_cent_goes_to_the_largest_remainder():
    assert [str(p.amount) for p in shared(Decimal("1.00"), ACCOUNTS[:3], "uplift", [1, 4, 2])] == [
        "0.14",
        "0.57",
        "0.29",
    ]


@given(st.integers(-(10**12), 10**12), st.lists(st.integers(1, 10**9), min_size=1, max_size=8))
def test_shares_add_up_and_each_is_within_a_cent(whole_cents, weights):
    amount = Decimal(whole_cents) / 100
    postings = shared(amount, ACCOUNTS[: len(weights)], "surplus", [weight / 1000 for weight in weights])
    assert total(postings) == amount
    for posting, weight in zip(postings, weights, strict=False):
        assert abs(Fraction(posting.amount) * 100 - Fraction(whole_cents * weight, sum(weights))) < 1


@given(st.lists(st.tuples(st.floats(-1e5, 1e5), st.floats(-1e4, 1e4)), min_size=1, max_size=8))
def test_priced_amounts_are_each_within_a_cent_and_together_within_half(trades):
    postings = priced(ACCOUNTS[: len(trades)], "energy", *zip(*trades, strict=True))
    errors = [posting.amount - posting.quantity * posting.price for posting in postings]
    assert all(abs(error) < Decimal("0.01") for error in errors)
    assert abs(sum(errors)) <= Decimal("0.005")

import math
from fractions import Fraction

from hypothesis import given
from hypothesis import strategies as st

from exactab.numeric.log_sums import Logs, coprime_bases
from exactab.numeric.quadratic_form import components
from exactab.numeric.surds import rational_sum
from tests.classical_support import agrees, mp, real


@given(st.lists(st.tuples(st.integers(1, 36), st.integers(1, 3), st.integers(-2, 2)), max_size=5))
def test_a_sum_of_logs_is_zero_just_when_the_product_is_one(terms):
    values = [Fraction(top, bottom) for top, bottom, _ in terms]
    weights = {i: weight for i, (_, _, weight) in enumerate(terms)}
    product = math.prod((values[i] ** weight for i, weight in weights.items()), start=Fraction(1))
    assert Logs(values).vanishes(weights) == (product == 1)
    assert agrees(Logs(values).total(weights, 60), mp.log(real(product)), 60)


def test_a_sum_that_cancels_to_80_places_keeps_its_digits():
    n = 10**40
    total = Logs([Fraction(n - 1), Fraction(n), Fraction(n + 1)]).total({0: 1, 1: -2, 2: 1}, 30)
    assert agrees(total, mp.log1p(-(mp.mpf(n) ** -2)), 30)


@given(st.lists(st.integers(1, 5000), max_size=8))
def test_the_bases_are_coprime_and_make_every_number(numbers):
    bases = coprime_bases(numbers)
    assert math.lcm(*bases) == math.prod(bases)
    for number in numbers:
        for base in bases:
            while number % base == 0:
                number //= base
        assert number == 1


def test_square_roots_cancel_only_within_their_kind():
    assert rational_sum([(2, 3), (-1, 12), (Fraction(1, 2), 25)]) == Fraction(5, 2)
    assert rational_sum([(1, 2), (1, 3), (-1, 5)]) is None


def test_a_singular_covariance_loses_a_degree_of_freedom():
    one = Fraction(1)
    assert components([{0: one, 1: one}, {1: one}, {2: 4 * one}], [3, 3, 2]) == [9, 1]

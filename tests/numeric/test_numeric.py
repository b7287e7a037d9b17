import pickle
from decimal import Decimal
from fractions import Fraction

import gmpy2
import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from exactab.errors import InputError
from exactab.numeric import convert, tails
from exactab.numeric.precision import context, evaluate_to_digits
from exactab.numeric.roots import increasing_root


@pytest.mark.parametrize(
    "value",
    [0.05, np.float32(0.05), "0.05", "1/20", Decimal("0.05"), gmpy2.mpq(1, 20), sympy.S("1/20")],
)
def test_a_number_means_its_shortest_decimal(value):
    read = convert.rational(value, "x")
    assert read == Fraction(1, 20)
    assert type(read.numerator) is int


@pytest.mark.parametrize("value", [float("nan"), float("inf"), None, "a", "1/0", "1e999999999"])
def test_what_is_no_number_is_named(value):
    with pytest.raises(InputError, match="alpha must be a finite number"):
        convert.rational(value, "alpha")


@given(st.floats(allow_nan=False, allow_infinity=False), st.integers(1, 20))
def test_decimal_text_rounds_as_printf_does(value, digits):
    assert Decimal(convert.decimal_text(value, digits)) == Decimal(f"{value:.{digits}g}")


@given(st.floats(allow_nan=False))
def test_floats_survive_the_trip_through_mpmath(value):
    assert convert.nearest_float(convert.to_number(value)) == value


def test_long_fractions_are_written_whole():
    assert convert.fraction_text(convert.fraction(1, 10**5000)) == "1/1" + "0" * 5000


def test_published_values_keep_their_bits_and_pickle():
    third = convert.to_number(context(50).mpf(1) / 3)
    assert isinstance(third, mpmath.mpf)
    assert convert.decimal_text(pickle.loads(pickle.dumps(third)), 50) == "0." + "3" * 50
    assert mpmath.mp.dps == 15


def test_vast_exponents_compare_without_being_expanded():
    tiny = mpmath.ldexp(1, -(10**15))
    assert convert.at_most(tiny, Fraction(1, 20))
    assert convert.at_most(mpmath.mpf(0.25), Fraction(1, 4))
    assert not convert.at_most(mpmath.mpf(0.05), Fraction(1, 20))
    with pytest.raises(InputError, match="finite number"):
        convert.rational(tiny, "alpha")


def test_settled_outlasts_cancellation():
    value = evaluate_to_digits(lambda c: c.exp(c.mpf(10) ** -70) - 1, 30)
    assert convert.decimal_text(value, 30) == "1e-70"


def test_a_root_is_found_at_any_distance():
    root = increasing_root(lambda x: (np.arctan(x - 1e9), 1 / (1 + (x - 1e9) ** 2)), 0.0, 1e-5)
    assert root == pytest.approx(1e9, abs=1e-5)


@pytest.mark.parametrize("df", [1, 2, 3, 10, 199, 20001])
@pytest.mark.parametrize("tail", [1e-200, 1e-5, 0.05, 0.5, 0.999])
def test_chi_square_agrees_with_scipy(df, tail):
    point = stats.chi2.isf(tail, df)
    assert float(tails.chi_square_sf(point, df, 30)) == pytest.approx(tail, rel=1e-9, abs=0)
    assert float(tails.chi_square_isf(Fraction(tail), df, 30)) == pytest.approx(point, rel=1e-9)


@pytest.mark.parametrize(("statistic", "df"), [(3, 1), (3, 8), (90, 7), (10**6, 4)])
def test_chi_square_tail_has_two_hundred_digits(statistic, df):
    with mpmath.workdps(230):
        right = mpmath.gammainc(mpmath.mpf(df) / 2, mpmath.mpf(statistic) / 2, regularized=True)
        assert abs(tails.chi_square_sf(statistic, df, 200) / right - 1) < mpmath.mpf(10) ** -200


@pytest.mark.parametrize("tail", [Fraction(1, 40), Fraction(1, 2), Fraction(9, 10)])
def test_normal_quantile_inverts_the_tail(tail):
    back = tails.normal_sf(tails.normal_isf(tail, 60), 60)
    assert abs(convert.exact_value(back) - tail) < Fraction(1, 10**60)

import itertools
from collections import Counter
from unittest import mock

from hypothesis import given
from hypothesis import strategies as st

from exactab.engine import polynomials
from exactab.engine.budget import Meter

exponents = st.one_of(st.integers(-3, 5), st.integers(0, 4).map(lambda k: 1000 * k))
factors = st.dictionaries(exponents, st.integers(1, 2**70), min_size=1, max_size=6)


@given(st.lists(factors, max_size=3), st.integers(1, 3), st.sampled_from([0, 2**60]))
def test_every_way_to_multiply_equals_the_schoolbooks(distinct, repeats, threshold):
    every = [dict(sorted(factor.items())) for factor in distinct + distinct[:1] * repeats]
    right = {0: 1}
    for factor in every:
        terms = Counter()
        for (e, a), (f, b) in itertools.product(right.items(), factor.items()):
            terms[e + f] += a * b
        right = terms
    with mock.patch.object(polynomials, "_BITS_FOR_TWO_THREADS", threshold):
        assert list(polynomials.product(every, Meter()).items()) == sorted(right.items())

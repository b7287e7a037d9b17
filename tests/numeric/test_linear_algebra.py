import sympy
from hypothesis import given
from hypothesis import strategies as st

from exactab.numeric.linear import Span, independent_columns, sparse

matrices = st.lists(st.lists(st.integers(-2, 2), min_size=5, max_size=5), min_size=1, max_size=5)


@given(matrices)
def test_elimination_agrees_with_sympy(rows):
    echelon, pivots = sympy.Matrix(rows).rref()
    assert independent_columns(rows) == list(pivots)
    reduced = Span(map(sparse, rows)).reduced()
    for row, pivot in enumerate(pivots):
        vector = reduced[pivot]
        scaled = [sympy.Rational(vector.get(j, 0), vector[pivot]) for j in range(5)]
        assert scaled == list(echelon.row(row))
